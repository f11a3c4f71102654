#!/usr/bin/env bash
# Usage: table.sh FOLDER [FLAG...]. Runs every row on every cohort and seed, and collects them.
# The flags go to `compare`. ROWS and SEEDS choose other rows and seeds. Repeat the command to resume.
set -euo pipefail
out=$1
shift
here=experiments/augmentation
cohorts=experiments/cohorts
ancestors=$(dirname "$out")/ancestors

for cohort in msu-rest adhd-children; do
    fit=(asd-lightning fit --config "$cohorts/$cohort.yaml" --config $here/few_people.yaml --cv.only 0 --final true)
    "${fit[@]}" --classifier eegnet --output "$ancestors/$cohort/eegnet"
    "${fit[@]}" --classifier bandpower_logistic --augmenter diffusion --synthesis.amount 32 \
        --synthesis.level signal --output "$ancestors/$cohort/diffusion"
done

for seed in ${SEEDS:-0 1}; do
    for pair in msu-rest:adhd-children adhd-children:msu-rest ahepa-dementia:msu-rest; do
        cohort=${pair%:*}
        ANCESTOR=$ancestors/${pair#*:} asd-lightning compare --config "$cohorts/$cohort.yaml" \
            --config $here/few_people.yaml --config "$here/${ROWS:-rows}.yaml" --seed "$seed" \
            --output "$out/$cohort-$seed" "$@"
    done
done
asd-lightning collect "$out" --baseline eegnet --output "$out-table"
