# shellcheck shell=bash
# describe DIR: all that a cartridge must keep of a tree, as sorted text with no odd bytes.
describe() (
    cd "$1" || exit
    export LC_ALL=C
    {
        find . -mindepth 1 -path ./lost+found -prune -o -type d -printf '%p: folder %m %U:%G %T@\0' \
            -o -printf '%p: %y %m %U:%G %T@ %s bytes, %n names %l\0'
        find . -type f -size -100000 ! -path './lost+found/*' -exec sha256sum -z {} +
        find . \( -type b -o -type c \) -exec stat --printf '%n: device %t %T\0' {} +
        find . -name attributes -print0 | while IFS= read -rd '' path; do
            getfattr -hd -e hex -m '^(user|system)\.' "$path" | grep '=' | sort | tr '\n' ' '
            printf '\0'
        done
        # The sparse file is too long to read through.
        if [ -e sparse ]; then { head -c 4096 sparse && tail -c 8192 sparse; } | sha256sum -z; fi
    } | sort -z | tr '\n\0' '\1\n' | cat -v
)
