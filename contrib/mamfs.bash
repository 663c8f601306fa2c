# shellcheck shell=bash
# Bash completion for mamfs. It knows no command or option itself: it asks the program's --help.

# _mamfs_offer WORDS: those of the WORDS that start with what has been typed.
_mamfs_offer() {
    local word
    for word in $1; do
        if [[ $word == "$current"* ]]; then COMPREPLY+=("$word"); fi
    done
}

# The lower-case words that the usage lines have at this operand's place, such as tape's operations.
_mamfs_keywords() {
    awk -v place="$2" '
        !NF { exit }
        { sub(/^Usage:/, ""); gsub(/ *\| */, "|") }
        $(place + 2) ~ /^[a-z][a-z|-]*$/ { gsub(/\|/, " ", $(place + 2)); print $(place + 2) }
    ' <<<"$1" | sort -u
}

_mamfs() {
    local program=$1 current=$2 command=${COMP_WORDS[1]} help options i operands=0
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
        elif awk -v o="${COMP_WORDS[i]}" '$NF !~ /^-/ && ($1 == o || $2 == o) { found = 1 }
                                          END { exit !found }' <<<"$options"; then
            if [ "${COMP_WORDS[i + 1]}" = = ]; then i=$((i + 1)); fi
            i=$((i + 1))
        fi
    done
    # An option's value, like anything else that gets no offer, is completed as a file name.
    [ "$i" = "$COMP_CWORD" ] || return 0
    if [[ $current == -* ]]; then
        _mamfs_offer "$(grep -o -- '--[a-z0-9-]*' <<<"$options")"
    else
        _mamfs_offer "$(_mamfs_keywords "$help" $((operands + 1)))"
    fi
}

complete -o default -F _mamfs mamfs
