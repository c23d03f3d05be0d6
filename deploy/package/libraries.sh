# shellcheck shell=bash
# For the image and the archive, which both carry their programs' libraries.

# Usage: libraries_of PROGRAM...
# The loader is one of them.
libraries_of() { ldd "$@" | sed -nE 's|^\s[^/]*(/\S+) .*|\1|p' | sort -u; }

# Usage: packages_of LIBRARY...
packages_of() {
  local files
  mapfile -t files < <(realpath "$@" | sed -E 's|^(/usr)?|*|')
  dpkg-query --search "${files[@]}" | grep --invert-match '^diversion ' | cut -d : -f 1 | sort -u
}
