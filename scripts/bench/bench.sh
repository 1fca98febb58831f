#!/usr/bin/env bash
# Times the engine beside the PyTorch baselines; docs/benchmarks.md has the method.
#
#   scripts/with.sh native baselines -- scripts/bench/bench.sh LOGS ANSWERS UNTIL THREADS
#
# Any of the four may be empty.
set -euo pipefail

logs=$1 answers=$2 until=$3 threads=$4
unset OMP_NUM_THREADS OMP_WAIT_POLICY OPENBLAS_NUM_THREADS MKL_NUM_THREADS
threads=${threads:-$(nproc)}
"$LAN_PYTHON" -c 'import faiss, safetensors, threadpoolctl, torch'

mkdir -p build
work=$(mktemp -d build/bench.XXXXXX)
trap 'rm -rf "$work"' EXIT
if [[ -z $logs ]]; then
	bin/lan synth --out "$work/company" --users 100 --days 120 --seed 1 >&2
	logs=$work/company/logs answers=$work/company/answers
fi

go build -o "$work/engine" ./scripts/bench/engine
export GOMAXPROCS=$threads
engine() {
	echo "timing the engine in $1" >&2
	mkdir -p "$2"
	"$work/engine" --data "$logs" --answers "$answers" --until "$until" --threads "$threads" --precision "$1" --out "$2"
}
engine fp32 "$work"
engine bf16 "$work/bf16"
for baseline in batched compiled afresh; do
	echo "timing the $baseline baseline" >&2
	# The baselines get the allocator's thresholds that the engine sets for itself. PyTorch and
	# Faiss each bring an OpenMP, whose idle workers must not spin for long on the other's cores.
	MALLOC_MMAP_THRESHOLD_=$((32 << 20)) MALLOC_TRIM_THRESHOLD_=$((256 << 20)) MALLOC_TOP_PAD_=$((64 << 20)) GOMP_SPINCOUNT=10000 \
		"$LAN_PYTHON" scripts/bench/baselines.py "$work" "$baseline"
done
echo "timing ingestion" >&2
go test -run '^$' -bench '^BenchmarkIngest$' -benchtime 3x ./data/logs | tee "$work/ingestion.txt" >&2
"$LAN_PYTHON" scripts/bench/summary.py "$work" | tee build/bench.md
