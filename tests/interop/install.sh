# shellcheck shell=bash
# Installs what is missing. Sourced by the scripts that run the suites.

# Python packages are installed uncompiled, so each module is compiled when first used. That must be kept for the next use.
unset PYTHONDONTWRITEBYTECODE

fail() {
  echo "error: $*" >&2
  exit 1
}

install_debian_packages() {
  local advice="Install these Debian packages, or your system's equivalents, and run this again: $*"
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  command -v apt-get >/dev/null || fail "$advice"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "$advice"
    as_root=(sudo "${as_root[@]}")
  fi
  echo "Installing $*"
  "${as_root[@]}" apt-get update -qq || fail "$advice"
  "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "$@" || fail "$advice"
}

# Takes pairs of the form PROGRAM=DEBIAN_PACKAGE, or /FILE=DEBIAN_PACKAGE.
install_programs() {
  local pair missing=()
  for pair in "$@"; do
    [[ $pair == /* && -e ${pair%=*} ]] || command -v "${pair%=*}" >/dev/null || missing+=("${pair#*=}")
  done
  ((${#missing[@]} == 0)) || install_debian_packages "${missing[@]}"
}

# Takes the folder of a virtual environment, which is made if need be, a requirements file, and any flags for pip.
install_python_packages() {
  local venv=$1 requirements=$2
  if [[ ! -x $venv/bin/pip ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_debian_packages python3-venv
    python3 -m venv "$venv"
  fi
  "$venv/bin/pip" install --quiet --no-compile --disable-pip-version-check --requirement "$requirements" "${@:3}"
}
