"""Load on `arcwise serve` with the model en, over loopback. It needs Linux.

    python benchmarks/server.py          # 20,000 requests, and a document of 0.5 MB
    python benchmarks/server.py 2000     # a tenth of each

Each client keeps a connection, and sends the next sentence of English-EWT's test file as soon as it
has an answer. Rounds of one client and of 32 alternate, so that both meet the same machine.
"""

import argparse
import asyncio
import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from itertools import cycle, islice, takewhile
from pathlib import Path

from common import ARCWISE, english

from arcwise.data import read_conllu

HOST, CLIENTS, ROUNDS = "127.0.0.1", 32, 5
ALONE = 0.1  # the share of the requests that one client sends by itself
DOCUMENT = 25  # bytes of the large document, for each request of the run


def request(text: str) -> bytes:
    body = json.dumps({"text": text}).encode()
    head = f"POST /parse HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


async def client(port: int, requests: Iterator[bytes]) -> list[tuple[bool, float]]:
    """Each request's success and seconds. A library's client would be the bottleneck."""
    (reader, writer), results = await asyncio.open_connection(HOST, port), []
    for each in requests:
        started = time.perf_counter()
        writer.write(each)
        head = await reader.readuntil(b"\r\n\r\n")
        if length := head.partition(b"content-length: ")[2].partition(b"\r")[0]:
            await reader.readexactly(int(length))
        else:
            while size := int(await reader.readline(), 16):
                await reader.readexactly(size + 2)
        results.append((head.startswith(b"HTTP/1.1 200"), time.perf_counter() - started))
    writer.close()
    return results


async def clients(port: int, count: int, requests: Iterator[bytes]) -> list[tuple[bool, float]]:
    found = await asyncio.gather(*(client(port, requests) for _ in range(count)))
    return [result for own in found for result in own]


def usage(pid: int) -> tuple[float, float]:
    """A process's CPU seconds so far, and its resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20


async def throughput(port: int, pid: int, short: list[bytes], size: int) -> None:
    # Both send the same sentences, the 32 several times over, spread evenly through the file.
    alone = int(size * ALONE) // ROUNDS
    counts = {1: alone, CLIENTS: size // ROUNDS - alone}
    results = {count: [] for count in counts}
    seconds, cpu, memory = dict.fromkeys(counts, 0.0), dict.fromkeys(counts, 0.0), []
    for start in range(ROUNDS):
        own = short[start :: max(len(short) // alone, 1)][:alone]
        for count, requests in counts.items():
            started, before = time.perf_counter(), usage(pid)[0]
            results[count] += await clients(port, count, islice(cycle(own), requests))
            seconds[count] += time.perf_counter() - started
            cpu[count] += usage(pid)[0] - before
        memory.append(f"{usage(pid)[1]:.0f}")
    print("| clients | requests | errors | requests a second | median ms | server's CPU ms each |")
    print("|---:|---:|---:|---:|---:|---:|")
    for count, own in results.items():
        errors, median = sum(not ok for ok, _ in own), statistics.median(each for _, each in own)
        print(
            f"| {count} | {len(own):,} | {errors} | {len(own) / seconds[count]:.0f} "
            f"| {1000 * median:.1f} | {1000 * cpu[count] / len(own):.2f} |"
        )
    more = len(results[CLIENTS]) / len(results[1])
    print(f"\nthroughput of {CLIENTS} clients: {more * seconds[1] / seconds[CLIENTS]:.2f} × one's")
    print(f"by the server's CPU time alone: {more * cpu[1] / cpu[CLIENTS]:.2f} ×")
    print(f"resident MB after each fifth of the requests: {', '.join(memory)}")


async def beside_a_document(port: int, short: list[bytes], text: str) -> None:
    large = asyncio.create_task(client(port, iter([request(text)])))
    others = await clients(port, 4, takewhile(lambda _: not large.done(), cycle(short)))
    (ok, seconds), waits = large.result()[0], [wait for _, wait in others]
    errors = (not ok) + sum(not ok for ok, _ in others)
    print(
        f"a document of {len(text) / 1e6:.2f} MB took {seconds:.1f} s, with {errors} errors; "
        f"meanwhile 4 clients had {len(waits):,} answers, after a median of "
        f"{statistics.median(waits):.2f} s and at most {max(waits):.2f} s"
    )


async def measure(port: int, pid: int, size: int) -> None:
    texts = [sentence.text for sentence in read_conllu(english("test"))]
    short = list(map(request, texts))
    for count in (1, CLIENTS):  # loads the model, and warms it up
        await clients(port, count, iter(short[: 2 * CLIENTS]))
    await throughput(port, pid, short, size)
    prose = " ".join(texts)  # without paragraphs, so that the tokenizer gets its longest passages
    await beside_a_document(port, short, "".join(islice(cycle(prose), DOCUMENT * size)))


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("requests", type=int, nargs="?", default=20_000)
    size = flags.parse_args().requests
    command = [*ARCWISE, "serve", "--host", HOST, "--port", "0", "--threads", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(server.stdout.readline().rpartition(":")[2].strip("/\n"))
            asyncio.run(measure(port, server.pid, size))
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
