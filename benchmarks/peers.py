"""Train and run UDPipe, spaCy and MaltParser, each as a process from file to file.

spaCy and `udpipe-text` read raw text, and the others gold words and tags.

python benchmarks/peers.py train udpipe TRAIN DEV MODEL
python benchmarks/peers.py parse udpipe MODEL INPUT OUTPUT
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

# The options of the tokenizer, the tagger and the parser. The first has UDPipe's defaults. The
# others are only timed, which does not depend on how long they were trained.
UDPIPE = {
    "udpipe": ("none", "none", "use_gold_tags=1"),
    "udpipe-timing": ("none", "none", "iterations=1;structured_interval=0;use_gold_tags=1"),
    "udpipe-text": ("epochs=2", "iterations=1", "from_model=file:{stem}-timing.model"),
}
SPACY_COMPONENTS = "tagger,morphologizer,trainable_lemmatizer,parser"
# Changes to spaCy's own configuration. The second is only timed, and so hardly trained.
SPACY = {"spacy": {}, "spacy-timing": {"training.max_steps": 400}}
PEERS = (*UDPIPE, *SPACY, "malt-liblinear", "malt-libsvm")

# Table 2 of Nivre (2008) for arc-eager, in MaltParser's notation.
TABLE_2 = [
    *(
        f"InputColumn({column}, {token})"
        for token in ("Stack[0]", "Input[0]")
        for column in ("FORM", "LEMMA", "CPOSTAG", "POSTAG")
    ),
    *(f"Split(InputColumn(FEATS, {token}),\\|)" for token in ("Stack[0]", "Input[0]")),
    *(f"InputColumn(POSTAG, {t})" for t in ("Stack[1]", "Input[1]", "Input[2]", "Input[3]")),
    *(f"InputColumn(FORM, {token})" for token in ("Input[1]", "head(Stack[0])")),
    *(
        f"OutputColumn(DEPREL, {token})"
        for token in ("Stack[0]", "ldep(Stack[0])", "rdep(Stack[0])", "ldep(Input[0])")
    ),
]


def word_rows(path: Path) -> Iterator[list[list[str]]]:
    """The columns of each sentence's words, without comments, ranges and empty nodes."""
    rows: list[list[str]] = []
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            row = line.rstrip("\n").split("\t")
            if row[0].isdigit():
                rows.append(row)
            elif rows and not line.strip():
                yield rows
                rows = []


def as_conllx(source: Path, target: Path) -> None:
    with target.open("w", encoding="utf-8") as out:
        for rows in word_rows(source):
            out.writelines("\t".join([*row[:8], "_", "_"]) + "\n" for row in rows)
            out.write("\n")


def malt(jar: Path, model: Path, *options: str) -> None:
    command = ["java", "-Xmx8g", "-jar", str(jar), "-w", str(model.parent), "-c", model.stem]
    subprocess.run([*command, *options], check=True, capture_output=True)


def train(peer: str, treebank: Path, dev: Path, model: Path, jar: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if peer in UDPIPE:
            train_udpipe(peer, treebank, dev, model)
        elif peer in SPACY:
            train_spacy(peer, treebank, dev, model, scratch)
        else:
            as_conllx(treebank, scratch / "train")
            options = ["-m", "learn", "-i", str(scratch / "train"), "-a", "nivreeager"]
            options += ["-pp", "head", "-grl", "root", "-l", peer.removeprefix("malt-")]
            if peer == "malt-libsvm":
                features = "".join(f"<feature>{feature}</feature>" for feature in TABLE_2)
                (scratch / "f.xml").write_text(
                    f'<featuremodels><featuremodel name="t">{features}</featuremodel>'
                    "</featuremodels>"
                )
                options += ["-F", str(scratch / "f.xml"), "-d", "POSTAG", "-s", "Input[0]"]
                options += ["-T", "1000", "-lo", "-s_0_-t_1_-d_2_-g_0.2_-c_0.5_-r_0_-e_1.0"]
            malt(jar, model, *options)


def train_udpipe(peer: str, treebank: Path, dev: Path, model: Path) -> None:
    from ufal import udpipe

    def read(path: Path) -> udpipe.Sentences:
        reader = udpipe.InputFormat.newConlluInputFormat()
        reader.setText(path.read_text(encoding="utf-8"))
        sentences = udpipe.Sentences()
        while reader.nextSentence(sentence := udpipe.Sentence()):
            sentences.append(sentence)
        return sentences

    held_out = read(dev) if dev.exists() else udpipe.Sentences()
    options = [each.format(stem=str(model).removesuffix("-text.model")) for each in UDPIPE[peer]]
    trained = udpipe.Trainer.train("morphodita_parsito", read(treebank), held_out, *options)
    if isinstance(trained, str):
        trained = trained.encode("utf-8", "surrogateescape")
    model.write_bytes(trained)


def train_spacy(peer: str, treebank: Path, dev: Path, model: Path, scratch: Path) -> None:
    from spacy.cli.train import train as train_pipeline
    from thinc.api import use_ops

    def spacy(*arguments: object) -> None:
        subprocess.run([sys.executable, "-m", "spacy", *map(str, arguments)], check=True)

    for source in (treebank, dev):
        spacy("convert", source, scratch, "--n-sents", 10)
    config = scratch / "pipeline.cfg"
    spacy("init", "config", config, "-l", "en", "-p", SPACY_COMPONENTS, "-o", "efficiency")
    files = {"paths.train": treebank, "paths.dev": dev}
    paths = {key: str(scratch / f"{source.stem}.spacy") for key, source in files.items()}
    unfinished = model.with_suffix(".unfinished")
    with use_ops("numpy", use_blis=False):  # NumPy's own products are quicker on some processors
        train_pipeline(config, unfinished, overrides=paths | SPACY[peer])
    (unfinished / "model-best").rename(model)


def parse(peer: str, model: Path, source: Path, target: Path, jar: Path, beam: int) -> None:
    if peer in UDPIPE:
        parse_udpipe(model, source, target, peer == "udpipe-text", beam)
    elif peer in SPACY:
        parse_spacy(model, source, target)
    else:  # MaltParser's input has been through as_conllx, outside the timing
        malt(jar, model, "-m", "parse", "-i", str(source), "-o", str(target))


def parse_udpipe(model: Path, source: Path, target: Path, from_text: bool, beam: int) -> None:
    from ufal import udpipe

    loaded = udpipe.Model.load(str(model))
    reader, tagger = ("tokenize", "") if from_text else ("conllu", udpipe.Pipeline.NONE)
    pipeline = udpipe.Pipeline(loaded, reader, tagger, f"beam_search={beam}", "conllu")
    with source.open(encoding="utf-8") as lines, target.open("w", encoding="utf-8") as out:
        while block := lines.read(1 << 20):
            while not block.endswith("\n\n") and (line := lines.readline()):
                block += line
            out.write(pipeline.process(block))


def parse_spacy(model: Path, source: Path, target: Path) -> None:
    import spacy

    nlp = spacy.load(model)
    paragraphs = (" ".join(each.split()) for each in source.read_text("utf-8").split("\n\n"))
    with target.open("w", encoding="utf-8") as out:
        for doc in nlp.pipe(filter(None, paragraphs)):
            for sentence in doc.sents:
                for word in sentence:
                    head, label = word.head.i - sentence.start + 1, word.dep_
                    if word.head.i == word.i:
                        head, label = 0, "root"
                    tags = word.lemma_, word.pos_, word.tag_, str(word.morph)
                    cells = word.i - sentence.start + 1, word.text, *(tag or "_" for tag in tags)
                    print(*cells, head, label, "_", "_", sep="\t", file=out)
                print(file=out)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("action", choices=("train", "parse"))
    command_line.add_argument("peer", choices=PEERS)
    command_line.add_argument("paths", nargs=3, type=lambda path: Path(path).resolve())
    command_line.add_argument("--malt-jar", type=Path, default=os.environ.get("MALT_JAR"))
    command_line.add_argument("--beam", type=int, default=1, help="of UDPipe")
    given = command_line.parse_args()
    if given.action == "train":
        train(given.peer, *given.paths, given.malt_jar)
    else:
        parse(given.peer, *given.paths, given.malt_jar, given.beam)
