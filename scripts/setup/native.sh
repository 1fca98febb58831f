# shellcheck shell=bash disable=SC2154 # packages.sh sets deps, unpacked, multiarch and site
# Finds or installs libtorch and Faiss, and tells Go how to build against them.

# The pinned wheels, by their CUDA. 13 has no kernels for cards before Turing, and
# 2.7.1 is the last release whose ordinary wheel has 12.6.
declare -A torch_wheels=([13.0]=torch==2.14.1 [12.6]=torch==2.7.1)

need_native() {
	command -v go >/dev/null || die "Go is not on PATH: install the version that go.mod names"
	need_compiler
	need_faiss
	choose_libtorch
	export_flags
}

need_compiler() {
	! command -v "$(go env CXX)" >/dev/null || return 0
	if command -v apt-get >/dev/null; then open_apt; fi
	[[ ${apt_mode:-} != unpack ]] || die "there is no C++ compiler, and only root can install one: apt-get install g++"
	apt_install g++
}

need_faiss() {
	command -v dpkg >/dev/null || return 0 # elsewhere, the compiler must find Faiss and BLAS by itself
	if have libfaiss-dev || offered libfaiss-dev; then
		apt_install libfaiss-dev libopenblas-dev
	elif [[ $(release ID)$(release ID_LIKE) == *ubuntu* ]]; then
		# Ubuntu 24.04 dropped the package. It is headers and a static library, so 22.04's fits.
		apt_install libopenblas-dev
		borrow libfaiss-dev jammy universe
	else
		die "apt offers no libfaiss-dev: enable the component that has it"
	fi
	# OpenBLAS's LAPACK looks for libgfortran only beside itself and in the system.
	local lib=$unpacked/usr/lib/$multiarch
	if [[ -d $lib/openblas-pthread && -e $lib/libgfortran.so.5 ]]; then
		ln -sf ../libgfortran.so.5 "$lib/openblas-pthread/"
	fi
}

# Leaves in $libtorch a folder with include/ and lib/, or nothing for the system's package.
choose_libtorch() {
	libtorch=${LIBTORCH:-}
	local wanted=${TORCH:-auto} objection
	[[ $wanted =~ ^(auto|system|cuda|cuda12)$ ]] || die "TORCH is '$wanted': choose auto, system, cuda or cuda12"
	if [[ -n $libtorch ]]; then
		[[ $wanted != system ]] || die "TORCH=system contradicts LIBTORCH: unset one"
		is_libtorch "$libtorch" || die "LIBTORCH=$libtorch lacks include/ATen/ATen.h or lib/libtorch_cpu.so:" \
			"name an unzipped libtorch, or the torch folder in site-packages"
		[[ $wanted != cuda* ]] || has_cuda "$libtorch" || die "LIBTORCH=$libtorch was built without CUDA"
		libtorch=$(realpath "$libtorch")
		objection=$(objection_to "$(cuda_of "$libtorch")")
		[[ -z $objection ]] || say "going on with LIBTORCH=$libtorch, although $objection"
	elif [[ $wanted == cuda* || ($wanted == auto && -n $(nvidia_driver)) ]]; then
		libtorch=$(installed_wheel)
		objection=$(objection_to "$(cuda_of "$libtorch")")
		[[ -z $objection ]] || say "passing over $libtorch: $objection"
		if [[ -n $objection ]] || ! has_cuda "$libtorch"; then use_pinned_wheel; fi
	elif ! have libtorch-dev 1.13; then
		[[ $wanted == system ]] || libtorch=$(installed_wheel)
		if [[ -n $libtorch ]]; then
			return
		elif offered libtorch-dev 1.13; then
			apt_install libtorch-dev
		elif [[ $wanted == system ]]; then
			die "apt offers no libtorch-dev of 1.13 or later: leave TORCH unset to use the wheel"
		else
			use_pinned_wheel
		fi
	fi
}

is_libtorch() { [[ -f $1/include/ATen/ATen.h && -f $1/lib/libtorch_cpu.so ]]; }
has_cuda() { [[ -n $1 && -f $1/lib/libtorch_cuda.so ]]; }

# Prints the driver's major version, or nothing. WSL has the tool but not the file.
nvidia_driver() {
	{ cat /proc/driver/nvidia/version || nvidia-smi --query-gpu=driver_version --format=csv,noheader; } 2>/dev/null |
		grep -oE '\b[0-9]{3}\.[0-9]+' | sed -n '1s/\..*//p' || true
}

# Prints each GPU's compute capability, such as 70 for a V100, lowest first.
capabilities() {
	nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | grep -xE '[0-9]+\.[0-9]' | tr -d . | sort -n || true
}

# cuda_of DIR prints the CUDA version of a wheel or an unzipped libtorch, such as 12.6, or nothing.
cuda_of() {
	[[ -z $1 ]] || sed -nE "s/^cuda.* = '([0-9]+\.[0-9]+)'$/\1/p; s/^[0-9][^ ]*\+cu([0-9]+)([0-9])$/\1.\2/p" \
		"$1/version.py" "$1/build-version" 2>/dev/null | sed -n 1p || true
}

# objection_to CUDA prints why a libtorch with that version of CUDA will not do here, or nothing.
objection_to() {
	[[ -n $1 ]] || return 0
	local version=$((${1%.*} * 100 + ${1#*.})) driver cards least=450
	driver=$(nvidia_driver)
	mapfile -t cards < <(capabilities)
	((version < 1200)) || least=525
	((version < 1300)) || least=580
	if [[ -n $driver && $driver -lt $least ]]; then
		echo "CUDA $1 needs NVIDIA driver $least or later, and this one is $driver"
	elif [[ $version -gt 1206 && (${TORCH:-} == cuda12 || ${cards[0]:-75} -lt 75) ]]; then
		echo "PyTorch for CUDA $1 leaves out cards before Turing"
	elif [[ $version -lt 1208 && ${#cards[@]} -gt 0 && ${cards[0]} -ge 100 ]]; then
		echo "CUDA $1 is too old for a Blackwell card"
	fi
}

# Prints the folder of the torch wheel that python3 would import, or nothing.
installed_wheel() {
	local dir
	dir=$(python3 -I -c 'import importlib.util as u, site
site.addsitedir(site.getusersitepackages())
print(u.find_spec("torch").submodule_search_locations[0])' 2>/dev/null) || return 0
	# Debian's python3-torch only links to the system's files.
	if is_libtorch "$dir" && [[ ! -L $dir/lib && ! -L $dir/lib/libtorch_cpu.so ]]; then printf '%s' "$dir"; fi
}

# install_pinned_wheel [CUDA] leaves the wheel's folder in $site.
install_pinned_wheel() {
	compgen -G "$deps/pip/torch-*/torch" >/dev/null || say "the torch wheel takes 6 GB with its CUDA libraries"
	pip_install torch "${torch_wheels[${1:-13.0}]}"
}

use_pinned_wheel() {
	local cuda objection objections=
	for cuda in 13.0 12.6; do
		objection=$(objection_to $cuda)
		if [[ -z $objection ]]; then
			install_pinned_wheel $cuda
			libtorch=$site/torch
			return
		fi
		objections+="$objection; "
	done
	die "no pinned wheel fits: ${objections}update the driver, set LIBTORCH to a libtorch that fits, or set TORCH=system to use the CPU"
}

# Exports Go's flags, and for scripts/build.sh LAN_RPATH and LAN_NATIVE (a description).
export_flags() {
	local tags=() compile=() link=() rpath='' version
	if [[ -n $libtorch ]]; then
		version=$(find "$libtorch/include/torch" -name version.h -exec \
			awk '$1 == "#define" && $2 ~ /^TORCH_VERSION_(MAJOR|MINOR|PATCH)$/ { print $3 }' {} + | paste -sd.)
		[[ -n $version ]] || die "$libtorch has no torch/version.h: use libtorch 1.13 or later"
		# Wheels before 2.7 use the old std::string, which shows in the names of their symbols.
		local abi=0
		! grep -qaE '_ZN3c105ErrorC[12][A-Za-z0-9_]*__cxx11' "$libtorch/lib/libc10.so" || abi=1
		compile+=("-isystem$libtorch/include" "-isystem$libtorch/include/torch/csrc/api/include" "-D_GLIBCXX_USE_CXX11_ABI=$abi")
		rpath=$libtorch/lib
		! has_cuda "$libtorch" || tags+=(cuda)
		LAN_NATIVE="libtorch $version"
	else
		version=$(installed_version libtorch-dev)
		LAN_NATIVE="libtorch-dev $version"
	fi
	[[ $version == 1.* ]] || tags+=(libtorch2)
	LAN_NATIVE+=", libfaiss-dev $(installed_version libfaiss-dev)"
	if [[ -d $unpacked/usr/include ]]; then
		compile+=("-isystem$unpacked/usr/include" "-isystem$unpacked/usr/include/torch/csrc/api/include")
		rpath+=${rpath:+:}$(unpacked_libraries)
	fi
	[[ ! $rpath =~ [[:space:],\'\"] ]] ||
		die "the linker cannot take a space, comma or quote in $rpath: point LIBTORCH or LAN_DEPS elsewhere"

	GOFLAGS="$(go env GOFLAGS) -trimpath"
	[[ ${#tags[@]} -eq 0 ]] || GOFLAGS+=" -tags=$(IFS=, && echo "${tags[*]}")"
	[[ -z $rpath ]] || link=("-L${rpath//:/ -L}" "-Wl,-rpath-link,$rpath")
	# Unlike RUNPATH, the older RPATH also serves the libraries' own dependencies.
	[[ -z $rpath ]] || GOFLAGS+=" -ldflags=-extldflags=-Wl,--disable-new-dtags,-rpath,$rpath"
	# Go's cache sees flags but not headers, so anything other than Debian 12's own
	# packages is named in a flag: a library that changes in place is compiled afresh.
	if [[ -n $rpath || $LAN_NATIVE != "libtorch-dev 1.13.1"*", libfaiss-dev 1.7.3"* ]]; then
		local stamp
		stamp=$({ echo "$LAN_NATIVE" && { [[ -z $libtorch ]] || stat -Lc '%s %Y' "$libtorch/lib/libtorch_cpu.so"; }; } | sha256sum)
		CGO_CXXFLAGS="$(go env CGO_CXXFLAGS) ${compile[*]} -DLAN_NATIVE_${stamp:0:12}"
		CGO_LDFLAGS="$(go env CGO_LDFLAGS) ${link[*]}"
		export CGO_CXXFLAGS CGO_LDFLAGS
	fi
	export CGO_ENABLED=1 GOFLAGS LAN_NATIVE LAN_RPATH=$rpath
	LAN_TAGS=$(IFS=, && echo "${tags[*]}")
	export LAN_TAGS
}
