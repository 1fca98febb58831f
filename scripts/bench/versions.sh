#!/usr/bin/env bash
# Times two builds of lan in turn, on the same logs and with their default settings,
# training once and scoring for some rounds, of which it prints the medians:
#
#   scripts/with.sh time -- scripts/bench/versions.sh OLD NEW LOGS UNTIL ROUNDS [FLAGS FOR lan train...]
set -euo pipefail
export LC_ALL=C

declare -A lan=([old]=$1 [new]=$2)
logs=$3 until=$4 rounds=$5
shift 5
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# measure NAME BUILD ARGUMENTS...
measure() {
	command time -a -o "$work/$1.$2" -f '%e %U %S' "${lan[$2]}" "${@:3}" --data "$logs" 2>"$work/log" || {
		cat "$work/log" >&2
		exit 1
	}
}
median() { awk "{ print $2 }" "$work/$1" | sort -n | awk '{ v[NR] = $1 } END { print (v[int((NR + 1) / 2)] + v[int(NR / 2) + 1]) / 2 }'; }

for build in old new; do
	measure train "$build" train --until "$until" --out "$work/$build.lan" "$@"
done
for ((round = 0; round < rounds; round++)); do
	for build in old new; do
		measure all "$build" score --model "$work/$build.lan" --out "$work/scores.csv"
	done
	for build in old new; do
		measure later "$build" score --model "$work/$build.lan" --from "$until" --out "$work/scores.csv"
	done
done

echo '| | Old, s | Cores busy | New, s | Cores busy | Speed-up |'
echo '|---|--:|--:|--:|--:|--:|'
# shellcheck disable=SC2016 # awk's fields
seconds='$1' cores='($2 + $3) / $1'
for row in 'train:lan train' 'all:lan score, every row' 'later:lan score --from'; do
	name=${row%%:*}
	old=$(median "$name.old" "$seconds") new=$(median "$name.new" "$seconds")
	printf '| %s | %.1f | %.2f | %.1f | %.2f | %.2f |\n' "${row#*:}" "$old" "$(median "$name.old" "$cores")" \
		"$new" "$(median "$name.new" "$cores")" "$(awk "BEGIN { print $old / $new }")"
done
