#!/usr/bin/env bash
# Brings .venv up to date: spatcop in editable mode and, where it can be had, CHOLMOD.
# With --minimal it leaves out CHOLMOD, the extras and the developer's tools.
# With --browser it adds Chromium and Selenium, in which the slow tests open the report.
# Keep to bash 3.2, the version in macOS.
set -euo pipefail
cd "$(dirname "$0")/.."

venv_python=.venv/bin/python
minimal_stamp=.venv/spatcop-minimal.stamp
full_stamp=.venv/spatcop-installed.stamp
cholmod_failed_stamp=.venv/spatcop-cholmod-failed.stamp
export PIP_DISABLE_PIP_VERSION_CHECK=1

say() { echo "setup: $*" >&2; }
fail() { say "$@"; exit 1; }
has() { command -v "$1" >/dev/null; }
stamped() { [ -f "$1" ] && [ "$(cat "$1")" = "$2" ]; }

if has apt-get; then
    manager=apt-get cholmod_packages=(libsuitesparse-dev libopenblas-dev)
elif has dnf; then
    manager=dnf cholmod_packages=(suitesparse-devel openblas-devel)
elif has brew; then
    manager=brew cholmod_packages=(suite-sparse)  # Already linked to an optimised BLAS.
else
    manager=none cholmod_packages=(SuiteSparse OpenBLAS)
fi

has_packages() {
    local package
    for package; do
        case $manager in
            apt-get) [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>&1)" = installed ] ;;
            dnf) rpm -q "$package" >/dev/null ;;
            brew) [ -d "$(brew --prefix)/opt/$package" ] ;;
            none) [ -n "$(cholmod_header)" ] ;;
        esac || return 1
    done
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else has sudo && sudo -n "$@"; fi
}

# Never prompts. Where it cannot install, it prints the command that would, and fails.
install_packages() {
    local advice
    case $manager in
        apt-get)
            advice="run: sudo apt-get update && sudo apt-get install $*"
            if as_root true 2>/dev/null; then
                # One unreachable source fails the update, yet seldom the installation.
                as_root apt-get update -qq || say "apt-get update failed; trying the old lists"
                as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
                    --no-install-recommends -o DPkg::Lock::Timeout=120 "$@" && return
            fi ;;
        dnf)
            advice="run: sudo dnf install $*"
            as_root true 2>/dev/null && as_root dnf install -y "$@" && return ;;
        brew)
            advice="run: brew install $*"
            brew install "$@" </dev/null && return ;;
        none)
            advice="install them and their headers (on macOS, get Homebrew), then run make again" ;;
    esac
    say "could not install $*. To get them, $advice"
    return 1
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

find_python() {
    local candidate candidates=(python3 python3.14 python3.13 python3.12 python3.11 python)
    [ -z "${PYTHON:-}" ] || candidates=("$PYTHON")
    for candidate in "${candidates[@]}"; do
        if is_recent "$candidate"; then echo "$candidate"; return; fi
    done
    fail "spatcop needs Python 3.11 or newer, and found none among: ${candidates[*]}." \
        "Install one, or name it: make PYTHON=/path/to/python3"
}

# Linux distributions package Python's headers, and Debian its venv module, separately.
complete_python() {
    local name
    "$1" -c 'import ensurepip, os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null && return
    name=$("$1" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    case $manager in
        apt-get) install_packages "$name-dev" "$name-venv" ;;
        dnf) install_packages "$name-devel" ;;
        *) false ;;
    esac || fail "$1 lacks its C headers or its venv module, and spatcop needs both"
}

create_venv() {
    local python
    if [ -e .venv/bin/pip ]; then
        is_recent $venv_python || fail ".venv has no working Python 3.11 or newer: delete it"
        return
    fi
    python=$(find_python)
    complete_python "$python"
    say "creating .venv with $("$python" --version)"
    "$python" -m venv .venv
}

# Contents, unlike dates, also show a deleted file and ignore a switch of branch and back.
build_checksum() {
    find pyproject.toml setup.py spatcop \( -name pyproject.toml -o -name setup.py \
        -o -name '*.pyx' -o -name '*.pxd' -o -name '*.h' \) -exec cksum {} + | sort | cksum
}

# setup.py compiles only the kernels whose sources have changed.
install_spatcop() {
    local stamp=$1 requirement=$2 checksum bytecode=--no-compile
    checksum=$(build_checksum)
    if stamped "$stamp" "$checksum" || stamped $full_stamp "$checksum"; then return; fi
    say "installing spatcop and its dependencies into .venv"
    rm -f $minimal_stamp $full_stamp
    # Python compiles what it imports, a small part of the whole, unless it may not keep that.
    [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || bytecode=--compile
    $venv_python -m pip install --quiet $bytecode --editable "$requirement"
    echo "$checksum" >"$stamp"
}

cholmod_header() {
    local folder
    for folder in "${SUITESPARSE_INCLUDE_DIR:-}" /usr/include/suitesparse \
        "$(has brew && brew --prefix)/opt/suite-sparse/include/suitesparse" \
        "${CONDA_PREFIX:-/usr/local}/include/suitesparse"; do
        if [ -f "$folder/cholmod.h" ]; then echo "$folder/cholmod.h"; return; fi
    done
}

cholmod_loads() { $venv_python -c 'import sksparse.cholmod'; }

# To install an extra's one requirement alone, since '.[extra]' would build spatcop again.
requirement_of() {
    $venv_python -c 'import sys, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
print(*project["optional-dependencies"][sys.argv[1]])' "$1"
}

build_cholmod() {
    local include=$1 requirement
    requirement=$(requirement_of cholmod)
    say "building $requirement"
    # A cached wheel may be linked to a SuiteSparse that has since been upgraded.
    SUITESPARSE_INCLUDE_DIR=$include \
        SUITESPARSE_LIBRARY_DIR=${SUITESPARSE_LIBRARY_DIR:-${include%/include*}/lib} \
        $venv_python -m pip install --quiet --no-cache-dir "$requirement" && cholmod_loads
}

# spatcop turns to SuperLU only when scikit-sparse is absent, not when it is broken.
remove_cholmod() { $venv_python -m pip uninstall -qq --yes scikit-sparse; }

install_cholmod() {
    local header checksum
    cholmod_loads 2>/dev/null && return
    remove_cholmod
    has_packages "${cholmod_packages[@]}" || install_packages "${cholmod_packages[@]}" || true
    header=$(cholmod_header)
    [ -n "$header" ] || return 1
    checksum=$(cksum pyproject.toml "$header")
    if ! stamped $cholmod_failed_stamp "$checksum"; then
        build_cholmod "$(dirname "$header")" && return
        remove_cholmod
        echo "$checksum" >$cholmod_failed_stamp
    fi
    say "scikit-sparse did not build. To try again, delete $cholmod_failed_stamp"
    return 1
}

has_browser() { has chromedriver && { has chromium || has chromium-browser; }; }

install_browser() {
    has_browser || case $manager in
        apt-get) install_packages chromium chromium-driver ;;
        dnf) install_packages chromium chromedriver ;;
    esac
    has_browser || return 1
    $venv_python -c 'import selenium' 2>/dev/null ||
        $venv_python -m pip install --quiet "$(requirement_of browser)"
}

create_venv
if [ "${1:-}" = --minimal ]; then
    install_spatcop $minimal_stamp .
else
    install_spatcop $full_stamp '.[dev,docs,examples,geo,sklearn]'
    install_cholmod || say "going on without CHOLMOD: sparse matrices use SciPy's slower SuperLU"
fi
if [ "${1:-}" = --browser ]; then
    install_browser || say "going on without Chromium and its driver: the report is not tested in one"
fi
