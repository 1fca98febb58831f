#!/usr/bin/env bash
# Runs both detectors on a small generated company: scripts/demo.sh LAN DIR
set -euo pipefail

lan=$1 dir=$2 split=2010-04-05

step() {
	printf '\n$ lan %s\n' "$*"
	"$lan" "$@"
}

mkdir -p "$dir"
rm -rf "${dir:?}"/{company,model.lan*,scores.csv,cases.jsonl,report.html,paper.lan*,paper.csv}
step synth --out "$dir/company" --users 40 --days 140 --seed 1

printf "\n=== The paper's model\n"
step train --detector paper --data "$dir/company/logs" --answers "$dir/company/answers" --until "$split" --out "$dir/paper.lan"
step score --data "$dir/company/logs" --model "$dir/paper.lan" --from "$split" --out "$dir/paper.csv"
step eval --scores "$dir/paper.csv" --answers "$dir/company/answers"

printf '\n=== The default detector\n'
step train --data "$dir/company/logs" --answers "$dir/company/answers" --until "$split" --out "$dir/model.lan"
step score --data "$dir/company/logs" --model "$dir/model.lan" --from "$split" --out "$dir/scores.csv" \
	--cases "$dir/cases.jsonl" --case-budget 25 # one a week, among 40 users
step eval --scores "$dir/scores.csv" --cases "$dir/cases.jsonl" --answers "$dir/company/answers"
step report --scores "$dir/scores.csv" --cases "$dir/cases.jsonl" --answers "$dir/company/answers" \
	--data "$dir/company/logs" --model "$dir/model.lan" --out "$dir/report.html"
printf '\nThat took %d s. The company is generated, so its metrics say nothing about real logs.\n' "$SECONDS"
printf 'Open the report in a browser:\n%s\n' "$(realpath "$dir/report.html")"
