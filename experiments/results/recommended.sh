#!/usr/bin/env bash
# The recommended pipeline beside its baselines, over five seeds. Usage: recommended.sh OUTPUT
set -euo pipefail
output=$1

for cohort in msu-rest adhd-children; do
    for seed in 0 1 2 3 4; do
        asd-lightning compare --config "experiments/cohorts/$cohort.yaml" \
            --config experiments/recommended_vs_riemann.yaml --seed $seed --report false \
            --cache "$output-cache" --output "$output/$cohort-$seed"
    done
done
asd-lightning collect "$output" --output "$output-table"
