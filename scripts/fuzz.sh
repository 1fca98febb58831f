#!/usr/bin/env bash
# Runs each Go fuzz target whose name matches PATTERN: scripts/fuzz.sh DURATION [PATTERN]
set -euo pipefail

targets=$(grep -rE --include='*_test.go' -o '^func Fuzz\w+' . | grep -E "func .*${2:-}" | sort) || {
	echo "no fuzz target matches '${2:-}'" >&2
	exit 1
}
# By default Go spends up to a minute on shrinking each input that reaches new code, and tries no other meanwhile.
while IFS=: read -r file declaration; do
	echo "fuzzing ${declaration#func } in ${file%/*} for $1"
	go test -run '^$' -fuzz "^${declaration#func }\$" -fuzztime "$1" -fuzzminimizetime 10x "${file%/*}" </dev/null
done <<<"$targets"
