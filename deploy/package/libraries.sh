# shellcheck shell=bash
# For the image and the archive, which both carry their programs' libraries.

# Usage: libraries_of PROGRAM...
# The loader is one of them.
libraries_of() { ldd "$@" | sed -nE 's|^\s[^/]*(/\S+) .*|\1|p' | sort -u; }

# Usage: package_of LIBRARY
package_of() {
  local file owners
  file=$(realpath "$1")
  owners=$(dpkg-query --search "*${file#/usr}") || return
  owners=$(grep --invert-match '^diversion ' <<<"$owners")
  echo "${owners%%:*}"
}
