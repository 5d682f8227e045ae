#!/usr/bin/env bash
# Installs the last commit as a user would, and uses it outside the checkout: from a wheel on one
# Python and from a git URL on another. With --all, it tries both ways on both.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export IDEA_CACHE_DIR=$work/cache PIP_DISABLE_PIP_VERSION_CHECK=1

find_python() {
    local python
    for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
        "$python" -c 'import sys, ensurepip; print(sys.executable)' 2>/dev/null && return
    done
}

# Fails unless the command prints a line with the given text.
prints() {
    local printed
    printed=$("${@:2}")
    grep -qF -- "$1" <<<"$printed" || { echo "'${*:2}' printed no '$1': $printed" >&2; exit 1; }
}

try() {
    local version=$1 way=$2 python bin=$work/$1-$2/bin from=git+file://$root
    if ! python=$(find_python "$version"); then
        echo "warning: there is no Python $version, so the installation is tried on $(python3 -V)" >&2
        python=python3
    fi
    "$python" -m venv "$work/$version-$way"
    if [ "$way" = wheel ]; then
        "$bin/pip" wheel --quiet --no-deps --wheel-dir wheels "$from"
        from=$(echo wheels/*.whl)
    fi
    "$bin/pip" install --quiet --no-compile "$from"

    prints "ideac " "$bin/ideac" --version
    prints "float" "$bin/ideac" check library.idea --shape h=2
    prints "digraph" "$bin/ideac" graph library.idea --shape h=2
    prints "stream.program" "$bin/idea-opt" library.idea
    for _ in cold warm; do
        prints "32" "$bin/ideac" run library.idea -i x=x.txt -p h=1,10
    done
    prints "0.25" "$bin/ideac" run timer.idea --tokens 8 --rate 8
    # The extras are not installed.
    if "$bin/ideac" run library.idea -i x=x.txt -p h=1 --plot p.png >/dev/null 2>errors.txt; then
        echo "--plot worked without its extra" >&2
        exit 1
    fi
    prints "pip install" cat errors.txt
    prints "$work" "$bin/python" -c 'import idea; print(idea.__file__)'
    echo "installation: $("$bin/python" -V), from $way: ok"
}

for module in $(git -C "$root" ls-tree --name-only HEAD frontend/idea/library/); do
    echo "import $(basename "$module" .idea);"
done >library.idea
echo 'y main(stream float x, float h[k]) { y = fir(x, h); }' >>library.idea
echo 'y main() { when (wait(0.25)) y = wallclock(); }' >timer.idea
echo '1 3 2' >x.txt

try 3.11 wheel
try 3.13 git
if [ "${1:-}" = --all ]; then
    try 3.11 git
    try 3.13 wheel
fi
