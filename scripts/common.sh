# Sourced by the other scripts. Sets $root, and defines `prepare run|test|check`.

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)

# Packages are installed uncompiled, so without this every process would compile all it imports.
unset PYTHONDONTWRITEBYTECODE

prepare() {
    for python in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$python" "$root/scripts/environment.py" "$1"
            return
        fi
    done
    echo "Python 3.11 or later is needed. Put it on PATH, or name it in PYTHON." >&2
    return 1
}
