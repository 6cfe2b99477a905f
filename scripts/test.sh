#!/usr/bin/env bash
# Install everything into .venv, then lint, check types, build the manual and test. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

has_suitesparse() {
    local prefix
    for prefix in /usr /usr/local /opt/homebrew ${CONDA_PREFIX:-}; do
        [ -e "$prefix/include/suitesparse/cholmod.h" ] || [ -e "$prefix/include/cholmod.h" ] && return
    done
    [ -e "${SUITESPARSE_INCLUDE_DIR:-/nowhere}/cholmod.h" ]
}

sudo=""
[ "$(id -u)" = 0 ] || sudo="sudo -n"

apt_install() {
    $sudo apt-get update -qq && $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

install_suitesparse() {
    if command -v apt-get >/dev/null; then
        apt_install libsuitesparse-dev build-essential
    elif command -v dnf >/dev/null; then
        $sudo dnf install -y suitesparse-devel gcc-c++
    else
        brew install suite-sparse
    fi
}

if ! has_suitesparse && ! install_suitesparse >/dev/null; then
    cat >&2 <<'END'
Enterprise needs SuiteSparse's headers, and they could not be installed. Run one of these, then this script again:
    sudo apt-get install libsuitesparse-dev      # Debian, Ubuntu
    sudo dnf install suitesparse-devel           # Fedora, RHEL
    brew install suite-sparse                    # macOS
    conda install -c conda-forge suitesparse     # without root
END
    exit 1
fi
for prefix in ${CONDA_PREFIX:-} /opt/homebrew; do  # Where scikit-sparse's build does not look by itself.
    if [ -z "${SUITESPARSE_INCLUDE_DIR:-}" ] && [ -e "$prefix/include/suitesparse/cholmod.h" ]; then
        export SUITESPARSE_INCLUDE_DIR="$prefix/include/suitesparse" SUITESPARSE_LIBRARY_DIR="$prefix/lib"
    fi
done

# The report is tested in a real browser. CI must have one; elsewhere those tests skip without it.
if [ -n "${CI:-}" ] && ! command -v chromium >/dev/null && ! command -v google-chrome >/dev/null; then
    apt_install chromium >/dev/null &
    browser=$!
fi

install_into_venv "[test]" --no-compile  # Most modules are never imported, and compiling them takes a minute.
[ -z "${browser:-}" ] || wait "$browser"
cd "$root"
unset PYTHONDONTWRITEBYTECODE  # The tests start many processes, and each would compile the package again.
.venv/bin/ruff check .
.venv/bin/ruff format --check .

# These two take a while, so they run beside the tests. If one fails, what it said is shown at the end.
said=$(mktemp)
trap 'rm -f "$said"' EXIT
{ .venv/bin/mypy && .venv/bin/mkdocs build --strict; } >"$said" 2>&1 &
checks=$! status=0
.venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal "$@" || status=$?
wait "$checks" || { cat "$said"; exit 1; }
exit "$status"
