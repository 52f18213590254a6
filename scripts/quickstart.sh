#!/bin/sh
# Installs arcwise, parses text with the bundled model, then trains, parses and scores the sample.
set -eu
extras=""
. "$(dirname "$0")/environment.sh"

run() {
    printf '\n$ %s\n' "$*"
    "$@"
}

mkdir -p runs
echo "Economic news had little effect on financial markets." >runs/news.txt
run arcwise parse runs/news.txt -o runs/news.conllu
run arcwise show runs/news.conllu

sample=data/sample/sample
run python train.py $sample-train.conllu -o runs/sample.arcwise --held-out 0 --set training.batch_words=100 -q
run arcwise parse $sample-test.conllu -m runs/sample.arcwise -o runs/sample.conllu
run arcwise show runs/sample.conllu --gold $sample-test.conllu
run arcwise eval $sample-test.conllu runs/sample.conllu
printf '\nTo go on: . .venv/bin/activate\n'
