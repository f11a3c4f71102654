#!/usr/bin/env bash
# Three groups and scores, each over five seeds. Usage: targets.sh OUTPUT
set -euo pipefail
output=$1
data=${DATA:-data}

seeds() {
    for seed in 0 1 2 3 4; do
        asd-lightning fit "${@:2}" --seed $seed --report false --output "$output/$1/seed$seed"
    done
    asd-lightning collect "$output/$1" --output "$output/$1-table"
}

ahepa=(--config recommended --data table --data.root "$data/ahepa-dementia/subjects.csv" --data.label group)
szu=(--classifier ridge --data measures --data.root "$data/szu-autism/clinical.csv" --data.columns 'psd_*')

seeds ados "${szu[@]}" --data.score ados_total
seeds age "${szu[@]}" --data.score age_months
seeds mmse "${ahepa[@]}" --data.score mmse
seeds groups "${ahepa[@]}" --data.classes alzheimer,frontotemporal,control
seeds infants --config recommended --config experiments/cohorts/unam-infants.yaml
