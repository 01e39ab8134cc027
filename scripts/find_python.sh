#!/usr/bin/env bash
# find_python.sh VERSION: print the path of that Python, such as 3.10, from PATH or from pyenv.
for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
    "$python" -c 'import ensurepip, sys; print(sys.executable)' 2>/dev/null && exit
done
echo "Python $1 was not found; install it with its venv module, or with pyenv." >&2
exit 1
