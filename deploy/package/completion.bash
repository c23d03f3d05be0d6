# shellcheck shell=bash
# Completes commands and flags from the program's own --help. Anything else is a file.
_kalmand_complete() {
  local program=$1 word=$2 choices
  if [[ $word == -* ]]; then
    local command=()
    [[ $program != *kalmanctl ]] || ((COMP_CWORD < 2)) || command=("${COMP_WORDS[1]}")
    choices=$("$program" "${command[@]}" --help 2>/dev/null |
      sed -nE 's/^  (-[a-z],)?(--[a-z-]+).*/\2/p')
  elif [[ $program == *kalmanctl ]] && ((COMP_CWORD == 1)); then
    choices=$("$program" --help | sed -nE 's/^  ([a-z]+) .*/\1/p')
  fi
  mapfile -t COMPREPLY < <(compgen -W "${choices-}" -- "$word")
}

complete -o default -F _kalmand_complete kalmand kalmanctl
