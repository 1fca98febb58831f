# Every target installs what it lacks, and says so first. See docs/install.md.

PREFIX ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
# Not every shell expands the tilde in PREFIX=~/dir.
prefix := $(patsubst ~/%,$(HOME)/%,$(PREFIX))
FUZZTIME ?= 30s
USERS ?= 1000
DAYS ?= 500

cuda := $(or $(filter cuda12,$(TORCH)),cuda)
with := scripts/with.sh
go_test := go test -count=1 -timeout 30m

.PHONY: help build demo test test-race test-cuda test-kafka lint fuzz bench scale install uninstall dist clean
# Two set-ups at once would fight over apt.
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-11s %s\n", $$1, $$2 }' Makefile
	@echo
	@echo 'TORCH=system|cuda|cuda12 or LIBTORCH=DIR chooses the libtorch to build against.'

build: ## Build bin/lan
	@$(with) native -- scripts/build.sh bin/lan

demo: build ## Generate a small company; with both detectors, train, score, evaluate and write a report
	@scripts/demo.sh bin/lan build/demo

test: ## Run the tests
	@$(with) python -- sh -c '"$$LAN_PYTHON" -m unittest discover -s scripts/reference'
	$(with) native python browser -- $(go_test) ./...

test-race: ## Test the scoring pipeline, the server and the state under the race detector
	$(with) native -- $(go_test) -race . ./internal/score ./internal/serve/... ./internal/store/userstate ./internal/evidence/parts
	$(with) native -- $(go_test) -race -run '^TestScoring' ./cmd/lan

test-cuda: ## Run the tests against libtorch with CUDA, with or without a GPU
	@TORCH=$(cuda) $(with) native -- scripts/test-cuda.sh
	TORCH=$(cuda) $(with) native python browser -- $(go_test) ./...

test-kafka: ## Test lan serve against a real Kafka broker, kcat and syslog-ng on loopback
	$(with) java shippers native -- sh -c 'scripts/kafka.sh $(go_test) -v -tags "kafka,$$LAN_TAGS" -run "Kafka|SyslogNG" ./cmd/lan'

lint: ## Check the Go, C++, Python and shell
	@$(with) linters native -- scripts/lint.sh

fuzz: ## Run each fuzz target [FUZZ=PATTERN] [FUZZTIME=30s]
	@$(with) native -- scripts/fuzz.sh '$(FUZZTIME)' '$(FUZZ)'

bench: build ## Time the engine beside three PyTorch baselines [DATA=LOGS] [ANSWERS=DIR] [UNTIL=DATE] [THREADS=N]
	@$(with) native baselines -- scripts/bench/bench.sh '$(DATA)' '$(ANSWERS)' '$(UNTIL)' '$(THREADS)'

scale: build ## Time the training and scoring of a generated company [USERS=1000] [DAYS=500]
	@$(with) time -- scripts/bench/scale.sh bin/lan '$(USERS)' '$(DAYS)'

install: ## Install lan [PREFIX=~/.local, or /usr/local for root] [DESTDIR=DIR]
	@$(with) native -- scripts/install.sh "$(DESTDIR)$(prefix)"

uninstall: ## Remove what install put under PREFIX
	cd "$(DESTDIR)$(prefix)" && rm -rf bin/lan lib/lan share/doc/lan share/bash-completion/completions/lan \
		share/zsh/site-functions/_lan share/fish/vendor_completions.d/lan.fish

dist: ## Pack lan and its libraries in dist/, to run without Go or the checkout
	@$(with) native -- scripts/dist.sh

clean: ## Remove bin/, build/ and dist/
	rm -rf bin build dist
