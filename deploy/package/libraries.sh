# shellcheck shell=bash
# For the image and the archive, which both carry their programs' libraries.

# Usage: libraries_of PROGRAM...
# The loader is one of them.
libraries_of() { ldd "$@" | sed -nE 's|^\s[^/]*(/\S+) .*|\1|p' | sort -u; }

# Usage: packages_of LIBRARY...
packages_of() {
  local files owners
  mapfile -t files < <(realpath "$@" | sed 's|^/usr||' | sort -u)
  # dpkg knows each by one of its two paths, and a search by pattern is slow.
  owners=$(dpkg-query --search "${files[@]}" "${files[@]/#//usr}" 2>/dev/null | grep -v '^diversion ') || true
  if (($(grep --count . <<<"$owners") < ${#files[@]})); then
    echo "Some libraries are from no Debian package, so their licences are unknown." >&2
    return 1
  fi
  cut -d : -f 1 <<<"$owners" | sort -u
}
