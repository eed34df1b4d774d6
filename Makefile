PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

PACKAGES := gcc libc6-dev python3-venv libvulkan1 mesa-vulkan-drivers glslang-tools
TEST_PACKAGES := chromium chromium-common gdb gfxreconstruct git graphviz libdrm-amdgpu1 libxcb1-dev pypy3 \
	spirv-tools vulkan-tools vulkan-validationlayers xauth xvfb zstd
CLIENT_PACKAGES := ffmpeg glmark2-x11 libgl1-mesa-dri mesa-utils mpv qml-qt6 qml6-module-qtqml-workerscript \
	qml6-module-qtquick qml6-module-qtquick-window qt6-qpa-plugins vkd3d-demos
FUZZ_PACKAGES := clang libclang-rt-dev
WHEEL_TOOLS := auditwheel~=6.8.2 build patchelf ziglang==0.17.0
FUZZ_SECONDS ?= 900
C_FILES = $(shell find formats layer replayer scripts/platforms tests tracer -type f -name '*.[ch]')
ESLINT := scripts/eslint

.PHONY: demo test test-platforms test-aarch64 platform-tools soak lint wheel bench clients fuzz tsan install test-tools clean

demo: install
	$(BIN)/bdatrace capture --force -o build/demo.bdat -- $(BIN)/python samples/linked_list.py
	$(BIN)/bdatrace replay --list-addresses build/demo.bdat

test: test-tools
	$(BIN)/pytest -n 2 $(PYTEST_FLAGS)

test-platforms: platform-tools
	$(BIN)/pytest -n 2 -m platforms tests/platforms $(PYTEST_FLAGS)

test-aarch64: test-tools
	scripts/platforms/install-aarch64 build
	$(BIN)/pytest -v -m aarch64 tests/platforms/test_aarch64.py $(PYTEST_FLAGS)

soak: test-tools
	SOAK=1 $(BIN)/pytest -n 2 tests/test_main_job.py tests/test_endings.py tests/test_model.py

lint: install $(ESLINT)/node_modules/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy -p bdatrace -p codegen -p benchmarks
	$(BIN)/mypy setup.py samples scripts/*.py
	@echo clang-format and scripts/check_c_statements.py
	@$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	@$(BIN)/python scripts/check_c_statements.py $(C_FILES)
	$(BIN)/python -m codegen.tidy
	$(BIN)/node $(ESLINT)/node_modules/eslint/bin/eslint.js --config $(ESLINT)/eslint.config.mjs analysis/report

wheel: install
	$(BIN)/pip install -q $(WHEEL_TOOLS)
	$(BIN)/python scripts/build_wheel.py dist

bench: test-tools
	xvfb-run -a -s '-noreset -screen 0 1024x768x24' $(BIN)/python -m benchmarks $(BENCH_FLAGS)

clients: test-tools
	scripts/install-system-packages $(CLIENT_PACKAGES)
	test -x build/clients/bin/python || $(PYTHON) -m venv build/clients
	build/clients/bin/pip install -q -r tests/clients/requirements.txt
	test -d build/zink-25 || scripts/fetch-zink build/zink-25
	$(BIN)/pytest -v -m "clients or not clients" tests/test_clients.py

fuzz: test-tools
	scripts/install-system-packages $(FUZZ_PACKAGES)
	$(BIN)/pip install -q atheris
	$(BIN)/python -m tests.fuzz.run --seconds $(FUZZ_SECONDS)

tsan: test-tools
	$(BIN)/python -m tests.tsan

# An editable installation, brought up to date with the C sources.
install: $(VENV)/installed
	@scripts/install-system-packages $(PACKAGES)
	@$(BIN)/python -m codegen.native
	@$(BIN)/python -m compileall -q bdatrace analysis formats layer replayer tracer bdatrace/*/

$(VENV)/installed: pyproject.toml
	scripts/install-system-packages $(PACKAGES)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --config-settings editable_mode=compat -e '.[dev]'
	touch $@

$(ESLINT)/node_modules/installed: $(ESLINT)/package-lock.json | $(VENV)/installed
	cd $(ESLINT) && PATH="$(CURDIR)/$(BIN):$$PATH" npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
	touch $@

test-tools: install
	@scripts/install-system-packages $(TEST_PACKAGES)
	@test -e build/radv-25/icd.json || scripts/fetch-test-drivers build

# Each script installs one kind of platform under build/, and does nothing if that is there already.
platform-tools: test-tools
	@for script in scripts/platforms/fetch-*; do $$script build || exit; done

clean:
	rm -rf $(VENV) build bdatrace/_native *.egg-info dist $(ESLINT)/node_modules
