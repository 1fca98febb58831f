#!/usr/bin/env bash
# Installs lan so that it needs neither the checkout nor what set-up downloaded:
#
#   scripts/with.sh native -- scripts/install.sh PREFIX [--standalone]
#
# Libraries that the system does not provide are copied to PREFIX/lib/lan.
# --standalone copies all but the C library, for another machine.
set -euo pipefail
shopt -s inherit_errexit nullglob

prefix=$1 standalone=${2:-}
mkdir -p "$prefix"/{bin,lib,share/doc} || {
	echo "cannot write to $prefix: choose another PREFIX" >&2
	exit 1
}
stage=$(mktemp -d "$prefix/lib/.lan.XXXXXX")
trap 'rm -rf "$stage"' EXIT
mkdir -p "$stage"/{bin,lib/lan,doc/licences}

# Prints the path of each shared library that these files load.
dependencies() {
	local listing
	listing=$(ldd "$@")
	# Only the driver's library may be missing: the machine that has the GPU brings it.
	if grep 'not found' <<<"$listing" | grep -v 'libcuda\.so' >&2; then return 1; fi
	sed -n 's/.* => \(.*\) (0x.*/\1/p' <<<"$listing" | sort -u
}

# Prints what libtorch and CUDA load only when first used, which ldd cannot see.
loaded_later() {
	local library dir
	for library; do
		dir=${library%/*}
		case ${library##*/} in
		libtorch_cuda.so) printf '%s\n' "$dir"/libcaffe2_nvrtc*.so ;;
		libcudnn.so.*) printf '%s\n' "$dir"/libcudnn_*.so.* ;;
		libnvrtc.so.*) printf '%s\n' "$dir"/libnvrtc-builtins.so.* ;;
		esac
	done
}

is_copied() {
	case ${1##*/} in
	ld-linux* | lib[cm].so.* | libdl.so.* | libmvec.so.* | libpthread.so.* | libresolv.so.* | librt.so.* | libutil.so.*) return 1 ;;
	libcuda.so.* | libnvidia-*) return 1 ;; # these belong to the host's driver
	esac
	[[ -n $standalone || ! $1 =~ ^(/usr)?/lib(64)?/([^/]*-linux-gnu/)?[^/]*$ ]]
}

# Keeps the licence of the apt package or wheel that a library came from.
copy_licence() {
	local real package file
	real=$(realpath "$1")
	if package=$(dpkg-query -S "$real" 2>/dev/null || dpkg-query -S "${real#/usr}" 2>/dev/null); then
		file=/usr/share/doc/${package%%:*}/copyright
		[[ ! -f $file ]] || cp "$file" "$stage/doc/licences/${package%%:*}"
	elif [[ ${real##*/} == libtorch_cpu.so ]]; then
		for package in "${real%/*}"/../../{torch-,nvidia_}*.dist-info; do
			find "$package" -type f -iname 'licen[cs]e*' -exec cat {} + >"$stage/doc/licences/$(basename "$package" .dist-info)"
		done
	fi
}

scripts/build.sh bin/lan
linked=$(dependencies bin/lan)
mapfile -t libraries <<<"$linked"
mapfile -t later < <(loaded_later "${libraries[@]}" | grep .)
if [[ ${#later[@]} -gt 0 ]]; then
	# They find their own dependencies among the libraries that are loaded by then.
	linked=$(LD_LIBRARY_PATH=$(printf '%s:' "${libraries[@]%/*}" | sed 's/:$//') dependencies "${later[@]}")
	mapfile -t -O "${#libraries[@]}" libraries <<<"$linked"
	mapfile -t later < <(loaded_later "${libraries[@]}" | grep .) # and those may load more
fi
for library in "${libraries[@]}" "${later[@]}"; do
	if is_copied "$library" && [[ ! -e $stage/lib/lan/${library##*/} ]]; then
		cp -L --reflink=auto "$library" "$stage/lib/lan/"
		copy_licence "$library"
	fi
done
# shellcheck disable=SC2016 # the dynamic loader expands $ORIGIN
scripts/build.sh "$stage/bin/lan" '$ORIGIN/../lib/lan'
env -i "$stage/bin/lan" --version
cp -r LICENSE ./*.md docs "$stage/doc/"

rm -rf "$prefix/lib/lan" "$prefix/share/doc/lan"
mv "$stage/lib/lan" "$prefix/lib/lan"
mv "$stage/doc" "$prefix/share/doc/lan"
mv "$stage/bin/lan" "$prefix/bin/lan"
while read -r shell file; do
	mkdir -p "$prefix/share/${file%/*}"
	"$prefix/bin/lan" completion "$shell" >"$prefix/share/$file"
done <<END
bash bash-completion/completions/lan
zsh zsh/site-functions/_lan
fish fish/vendor_completions.d/lan.fish
END
echo "installed $prefix/bin/lan"
