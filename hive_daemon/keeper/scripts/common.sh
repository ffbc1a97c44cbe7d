# Shared by bash, zsh and sh. These are defined before the user's files run, so no alias reaches into them.

# Marks go to the terminal itself, since the user may have redirected the shell's output.
__hive_mark() {
    printf '\033]7771;%s;%s;%s\007' "$__hive_nonce" "$1" "$__hive_nonce" >/dev/tty
}

__hive_begin() {
    __hive_status=$?
    # `set -a` would put the command into every program's environment, where a long one does not fit.
    case $- in
        *a*) set +a; . "$__hive_file"; set -a ;;
        *) . "$__hive_file" ;;
    esac
    if [ -z "${__hive_running-}" ]; then
        __hive_pager=${PAGER-/} __hive_git_pager=${GIT_PAGER-/} __hive_man_pager=${MANPAGER-/} __hive_running=1
    fi
    export PAGER=cat GIT_PAGER=cat MANPAGER=cat
    __hive_mark R
    return "$__hive_status"
}

# Name, present value, earlier value (/ if it had none). A pager that the command itself chose stays.
__hive_restore() {
    case $2:$3 in
        cat:/) unset "$1" ;;
        cat:*) export "$1=$3" ;;
    esac
}

# Reports the end of a command, and repairs the hooks in case the command replaced them.
__hive_end() {
    __hive_status=$?
    __hive_mark "D;$__hive_status;${PWD-}"
    if [ -n "${__hive_running-}" ]; then
        __hive_running=
        __hive_restore PAGER "${PAGER-}" "$__hive_pager"
        __hive_restore GIT_PAGER "${GIT_PAGER-}" "$__hive_git_pager"
        __hive_restore MANPAGER "${MANPAGER-}" "$__hive_man_pager"
    fi
    __hive_install
    return "$__hive_status"
}

# Evaluated at the top level, so that declarations last. `&& :` keeps $? without tripping `set -e`.
__hive='{ __hive_begin && :; } 2>/dev/null; eval "$__hive_command"; { __hive_end && :; } 2>/dev/null'
