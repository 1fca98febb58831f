# shellcheck shell=bash disable=SC2154 # packages.sh sets deps, unpacked and site
# Finds or installs what only tests, benchmarks and linters need.

golangci_lint=2.15.0

need_python() {
	[[ -z ${LAN_PYTHON:-} ]] || return 0
	if ! have python3-torch 1.13 && ! offered python3-torch 1.13; then
		use_wheels test scikit-learn==1.7.2 safetensors==0.8.0
		return
	fi
	apt_install python3-torch python3-sklearn
	pip_install safetensors --no-deps safetensors==0.8.0
	prepend PYTHONPATH "$site"
	# Not whichever python3 comes first on PATH: Debian's modules belong to Debian's.
	export LAN_PYTHON=/usr/bin/python3
	[[ -x $LAN_PYTHON ]] || LAN_PYTHON=$unpacked$LAN_PYTHON
}

need_baselines() {
	[[ -z ${LAN_PYTHON:-} ]] || return 0
	use_wheels bench faiss-cpu==1.16.1 safetensors==0.8.0 threadpoolctl==3.8.0
	# torch.compile builds extension modules.
	[[ ! -f $("$LAN_PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] || return 0
	apt_install python3-dev
	[[ ! -d $unpacked/usr/include ]] || prepend CPATH "$(printf '%s:' "$unpacked"/usr/include/python3*)$unpacked/usr/include"
}

# use_wheels NAME REQUIREMENT... gives $LAN_PYTHON the pinned torch, and those as well.
use_wheels() {
	install_pinned_wheel
	prepend PYTHONPATH "$site"
	pip_install "$@"
	prepend PYTHONPATH "$site"
	LAN_PYTHON=$(command -v python3)
	export LAN_PYTHON
}

need_browser() {
	local found
	found=$(type -P chromium chromium-browser google-chrome /snap/bin/chromium | grep -vF "$unpacked" | sed -n 1p || true)
	if [[ -n $found ]]; then
		[[ $found != "$(type -P chromium)" ]] || return 0
		mkdir -p "$deps/browser"
		printf '#!/bin/sh\nexec %q "$@"\n' "$found" >"$deps/browser/chromium"
		chmod +x "$deps/browser/chromium"
		prepend PATH "$deps/browser"
	elif have chromium || offered chromium; then
		apt_install chromium
		[[ -d $unpacked/usr/lib/chromium ]] || return 0
		reach_unpacked
		prepend PATH "$unpacked/usr/lib/chromium" # Debian's launcher looks only in /usr
	elif [[ ${apt_mode:-} == system ]] && command -v snap >/dev/null; then
		say "installing with snap, as Ubuntu ships it: chromium"
		quietly "${as_root[@]}" snap install chromium
		prepend PATH /snap/bin
	else
		die "the report's test needs chromium or google-chrome on PATH, and apt offers neither"
	fi
}

need_java() {
	! { command -v java && command -v mvn; } >/dev/null || return 0
	open_apt
	[[ $apt_mode == system ]] || die "Kafka's tests need java 17 or later and mvn on PATH"
	apt_install default-jre-headless maven
}

need_shippers() {
	command -v kcat >/dev/null || apt_install kcat
	# Installing syslog-ng would make it this machine's logger, so it is only unpacked.
	have syslog-ng-mod-http || (
		apt_mode=unpack
		private_apt "$deps/apt"
		apt_get=(apt-get "${apt_options[@]}")
		quietly "${apt_get[@]}" update
		apt_install syslog-ng-core syslog-ng-mod-http
	)
	reach_unpacked
	local root=$unpacked
	[[ -x $root/usr/sbin/syslog-ng ]] || root=
	local modules
	mkdir -p "$deps"
	modules=$(dirname "$(find "$root/usr/lib/syslog-ng" -name libhttp.so | sed -n 1p)")
	# shellcheck disable=SC2016 # the launcher expands it
	printf '#!/bin/sh\nLD_LIBRARY_PATH=%q:$LD_LIBRARY_PATH exec %q --module-path %q "$@"\n' \
		"$root/usr/lib/syslog-ng" "$root/usr/sbin/syslog-ng" "$modules" >"$deps/syslog-ng"
	chmod +x "$deps/syslog-ng"
	export LAN_SYSLOG_NG=$deps/syslog-ng
}

need_time() {
	type -P time >/dev/null || apt_install time
	reach_unpacked
}

need_linters() {
	command -v shellcheck >/dev/null || apt_install shellcheck
	pip_install linters ruff==0.17.8 mypy==2.5.0
	prepend PYTHONPATH "$site"
	prepend PATH "$site/bin"

	local dir
	for dir in "$(go env GOPATH)/bin" "$deps/bin"; do
		if [[ $("$dir/golangci-lint" version --short 2>/dev/null) == "$golangci_lint" ]]; then
			prepend PATH "$dir"
			return
		fi
	done
	say "building golangci-lint $golangci_lint into $deps/bin"
	GOBIN=$deps/bin CGO_ENABLED=0 quietly go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$golangci_lint"
	prepend PATH "$deps/bin"
}
