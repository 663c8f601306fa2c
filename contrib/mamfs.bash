# shellcheck shell=bash
# Bash completion for mamfs. It knows no command or option itself: it asks the program's --help.

# _mamfs_offer WORDS [PREFIX]: those of the WORDS that, after PREFIX, start with what was typed.
_mamfs_offer() {
    local word
    for word in $1; do
        if [[ ${2:-}$word == "$current"* ]]; then COMPREPLY+=("${2:-}$word"); fi
    done
}

# The words in the first column of the help's own table: tape's operations, or mount's options.
_mamfs_table() {
    sed -En '/^Options:/q; s/^  ([a-z][^ ,]*(, [a-z][^ ,]*)*).*/\1/p' <<<"$help" |
        sed 's/=[^,]*/=/g; s/,//g'
}

# _mamfs_value NAME: offers what the help says that an option's value called NAME can be.
_mamfs_value() {
    case $1 in
    *'|'*) _mamfs_offer "${1//|/ }" ;;
    MODEL) _mamfs_offer "$("$program" help format | sed -n 's/^MODEL is one of \(.*\)\./\1/p')" ;;
    OPTIONS)
        _mamfs_offer "$(_mamfs_table)" "${current%"${current##*,}"}"
        if [[ ${COMPREPLY[*]} == *= ]]; then compopt -o nospace 2>/dev/null || true; fi
        ;;
    esac
}

# Whatever gets no offer is completed as a file name.
_mamfs() {
    local program=${1/#\~\//$HOME/} current=$2 command=${COMP_WORDS[1]}
    local help options value i operands=0
    COMPREPLY=()
    if [ "$COMP_CWORD" = 1 ] || [ "$command" = help ]; then
        compopt +o default 2>/dev/null || true
        if [[ $current == -* ]]; then _mamfs_offer "--help --version"; fi
        _mamfs_offer "$("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
        return 0
    fi

    help=$("$program" help "$command" 2>/dev/null) || return 0
    # A line for each option: "-o --options OPTIONS", or "--force".
    options=$(sed -En '/^Options:/,/^$/s/^  ((-.),|   ) (--[a-z0-9-]+)( [^ ]+)?  .*/\2 \3\4/p' <<<"$help")
    for ((i = 2; i < COMP_CWORD; i++)); do
        if [[ ${COMP_WORDS[i]} != -* ]]; then
            operands=$((operands + 1))
            continue
        fi
        value=$(awk -v o="${COMP_WORDS[i]}" '$NF !~ /^-/ && ($1 == o || $2 == o) { print $NF }' <<<"$options")
        [ -n "$value" ] || continue
        # Bash makes a word of each "=", both after the option and inside its value.
        [ "${COMP_WORDS[i + 1]}" = = ] || i=$((i + 1))
        while [ "${COMP_WORDS[i + 1]:-}" = = ]; do i=$((i + 2)); done
        if ((i >= COMP_CWORD)); then
            if [[ $value != OPTIONS || $current == *,* || ${COMP_WORDS[i - 1]} != = ]]; then
                _mamfs_value "$value"
            fi
            return 0
        fi
    done
    if [[ $current == -* ]]; then
        _mamfs_offer "$(grep -o -- '--[a-z0-9-]*' <<<"$options")"
    elif [[ $operands == 1 && $help == *$'\nOperations:'* ]]; then
        _mamfs_offer "$(_mamfs_table)"
    fi
}

complete -o default -F _mamfs mamfs
