# Each target does its own set-up. CONTRIBUTING.md says what a fresh machine needs.

BUILT := $(or $(CARGO_TARGET_DIR),target)

.PHONY: build dist dist-build run plugins debug test test-build fuzz lint bench bench-scale bench-edit bench-flow bench-tools bench-bytes wasm-target

# Leaves the binary at target/release/sandgate, wherever Cargo's own output goes.
build: wasm-target
	cargo build --locked --release --bin sandgate --target-dir "$(BUILT)"
	@[ "$(BUILT)/release/sandgate" -ef target/release/sandgate ] || { \
	  mkdir -p target/release && install "$(BUILT)/release/sandgate" target/release/; }

# A release archive and a Debian package, in dist/.
dist: dist-build
	scripts/dist.sh "$(BUILT)/dist/sandgate" dist

dist-build: wasm-target
	cargo build --locked --profile dist --bin sandgate --target-dir "$(BUILT)"

# The built-in plugins, which a debug binary reads from disk.
plugins:
	scripts/build-plugins.sh "$(BUILT)"

# There are no examples. Asking for them resolves features as for the tests, which share this build.
debug: plugins
	cargo build --locked --workspace --bin sandgate --examples

# Takes CONFIG, DATA, LISTEN and PLUGINS. SANDGATE names a binary to run in place of building one.
run: $(if $(SANDGATE),,debug)
	@python=$$(scripts/install.sh interpreter) && \
	  SANDGATE="$(or $(SANDGATE),$(BUILT)/debug/sandgate)" exec "$$python" scripts/run.py

# One command for host and guests, so that their dependencies build once. FILTER picks tests by name.
test: plugins
	cargo test --locked --workspace --no-fail-fast $(FILTER)

test-build: plugins
	cargo test --locked --workspace --no-run

# The parsers' property tests, each for FUZZ_SECONDS, from a random seed or from FUZZ_SEED.
fuzz: export FUZZ_SECONDS ?= 30
fuzz: plugins
	cargo test --locked --workspace --no-fail-fast --test chat --test flow --test extract --test tokens
	cargo test --locked --workspace --no-fail-fast --test e2e fuzz::

# evaluate_code is checked where and as scripts/build-plugins.sh builds it, to reuse its macros.
lint: wasm-target
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cd plugins/evaluate_code && cargo fmt --check
	CARGO_ENCODED_RUSTFLAGS= cargo clippy --locked --manifest-path plugins/evaluate_code/Cargo.toml \
	  --target wasm32-wasip2 --profile plugin --target-dir "$(BUILT)/guests" -- -D warnings
	scripts/lint.sh "$(BUILT)"
	scripts/check-dependencies.sh

# GATEWAYS picks some of nginx, sandgate, tensorzero and litellm. SANDGATE is as for `run`.
bench: $(if $(SANDGATE),,dist-build)
	@python=$$(scripts/install.sh interpreter) && \
	  exec "$$python" bench/race/race.py "$(or $(SANDGATE),$(BUILT)/dist/sandgate)" $(GATEWAYS)

# ONLY picks some of rest, streams, anonymise, burst, heads, soak, tenants and keys.
bench-scale: dist-build
	@python=$$(scripts/install.sh interpreter) && \
	  exec "$$python" bench/scale/scale.py "$(BUILT)/dist/sandgate" $(ONLY)

# ONLY picks some of rust, python and ts. SANDGATE is as for `run`.
bench-edit: $(if $(SANDGATE),wasm-target,dist-build)
	@python=$$(scripts/install.sh interpreter) && \
	  exec "$$python" bench/edit.py "$(or $(SANDGATE),$(BUILT)/dist/sandgate)" $(ONLY)

# FLAGS takes --control and --list. SANDGATE is as for `run`.
bench-flow: $(if $(SANDGATE),,build)
	@dojo="$${XDG_CACHE_HOME:-$$HOME/.cache}/sandgate/agentdojo" && \
	  scripts/install.sh python "$$dojo" bench/flow/requirements.txt && \
	  exec "$$dojo/bin/python" bench/flow/flow.py "$(or $(SANDGATE),target/release/sandgate)" $(FLAGS)

# FLAGS takes recall or scale, --sample N and --data FOLDER. SANDGATE is as for `run`.
bench-tools: $(if $(SANDGATE),,dist-build)
	@python=$$(scripts/install.sh interpreter) && \
	  exec "$$python" bench/tools/tool_search.py "$(or $(SANDGATE),$(BUILT)/dist/sandgate)" $(FLAGS)

# SANDGATE is as for `run`.
bench-bytes: $(if $(SANDGATE),,build)
	@python=$$(scripts/install.sh interpreter) && \
	  exec "$$python" bench/tools/bytes.py "$(or $(SANDGATE),target/release/sandgate)"

wasm-target:
	@scripts/install.sh wasm
