#!/bin/sh
# Compile the kernels, the decoding graph, the English dictionary and the English grammar.
set -eu
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

lattiq demo --output "$scratch/demo"
lattiq export "$scratch/demo" | cut -d ' ' -f 2- > "$scratch/heard.txt"
lattiq lm train "$scratch/heard.txt" --output "$scratch/heard.lm" --workers 1
lattiq rescore "$scratch/demo" --lm "$scratch/heard.lm" --workers 1
lattiq search "$scratch/demo" '"3 mice" OR Zorblet'
