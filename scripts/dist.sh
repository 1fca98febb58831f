#!/usr/bin/env bash
# Packs lan with its libraries: scripts/with.sh native -- scripts/dist.sh
set -euo pipefail

mkdir -p dist
work=$(mktemp -d dist/.work.XXXXXX)
trap 'rm -rf "$work"' EXIT
scripts/install.sh "$work/lan" --standalone >/dev/null

flavour=cpu
[[ ! -e $work/lan/lib/lan/libtorch_cuda.so ]] || flavour=cuda
[[ ! -e $work/lan/lib/lan/libcudart.so.12 ]] || flavour=cuda12
name=lan-$("$work/lan/bin/lan" --version | awk '{ print $NF }')-linux-$(uname -m)-$flavour
mv "$work/lan" "$work/$name"
tar -C "$work" --owner=0 --group=0 --sort=name -I 'gzip -1' -cf "$work/$name.tar.gz" "$name"
mv "$work/$name.tar.gz" dist/
echo "dist/$name.tar.gz runs on Linux with $(getconf GNU_LIBC_VERSION) or later"
