# Shared by bash, zsh and sh. These are defined before the user's files run, so no alias reaches into them.
# `$__hive_builtin` is the word that gets past a function of the same name.

# Marks go to the terminal itself, since the user may have redirected the shell's output.
__hive_mark() {
    "$__hive_builtin" printf '\033]7771;%s;%s;%s\007' "$__hive_nonce" "$1" "$__hive_nonce" >/dev/tty
}

# The arguments are the command that lists the exported variables.
__hive_share() {
    [ -p "$__hive_pipe" ] || return 0
    { "$__hive_builtin" printf '\0<'; "$__hive_builtin" "$@"; "$__hive_builtin" printf '\0>'; } >"$__hive_pipe"
}

# A second shell takes over the variables of the first, once its own start-up files have run.
__hive_inherit() {
    eval "${__hive_exports-}"
    unset __hive_exports
}

__hive_export() {
    "$__hive_builtin" eval 'export "$1=$2"' 2>/dev/null || :
}

# After `exec > >(tee log)` a mark would overtake the output. Descriptor 9 is the shell's standard error.
__hive_flush() {
    [ -t 1 -a -t 9 ] || [ ! -p /dev/fd/1 -a ! -p /dev/fd/9 ] || command sleep 0.05
}

__hive_begin() {
    # `set -a` would put the command into every program's environment, where a long one does not fit.
    set +ae
    __hive_command= __hive_line= __hive_cwd= __hive_traps= __hive_reported=
    __hive_load
    __hive_given=${__hive_command:+1}
    __hive_move
    case $__hive_options in *e*) __hive_shield; set -e ;; *v*) ;; *) __hive_is_safe || __hive_shield ;; esac
    # Tracing resumes inside the `eval`, which would otherwise show itself.
    case $__hive_options in *x*) __hive_command="{ set -x; __hive_return && :; } 2>/dev/null
$__hive_command" ;; esac
    case $__hive_options in *a*) set -a ;; esac
    [ -n "$__hive_given" ] || { __hive_withdrawn; return 0; }
    if [ -z "${__hive_running-}" ]; then
        __hive_pager=${PAGER-/} __hive_git_pager=${GIT_PAGER-/} __hive_man_pager=${MANPAGER-/} __hive_running=1
    fi
    export PAGER=cat GIT_PAGER=cat MANPAGER=cat
    __hive_flush
    __hive_mark R
    return "$__hive_status"
}

__hive_source() { . "$__hive_file"; }
__hive_load() { __hive_source; }
__hive_return() { return "$__hive_status"; }
__hive_withdrawn() { :; }

# hive has already given the user's own `cd` its turn, and that may have gone elsewhere or nowhere.
__hive_move() {
    [ -z "$__hive_cwd" ] || [ . -ef "$__hive_cwd" ] || "$__hive_builtin" cd "$__hive_cwd" ||
        __hive_line='"$__hive_builtin" cd "$__hive_cwd" && \false'
}

# `set -e` and an ERR trap let `false && x` pass, but not an `eval` that returns its status. So one more line
# takes that status away, unless the command is unfinished and would run on into it.
__hive_shield() {
    __hive_parses || return 0
    __hive_command="$__hive_command

{ __hive_kept=\$?; [ \$__hive_kept = 0 ] || __hive_traps=\$(\\trap); } 2>/dev/null"
}

# One plain command needs no shield if there is no ERR trap, which only a shell with a `$__hive_probe` knows.
__hive_is_safe() {
    case ${__hive_trapped-1}:$__hive_command in 1:* | *[\;\&\|\!\(]* | *"
"*) return 1 ;; esac
}

# Only the `return` counts as success: what `eval` gives for an unfinished text differs between shells.
__hive_parses() {
    "$__hive_builtin" eval "return 0; { $__hive_command

}"
    return 1
}

# With the variable for its hooks read-only, the shell reports nothing but the ends of hive's own commands.
__hive_no_hooks() {
    [ -n "${__hive_hookless-}" ] || __hive_mark H
    __hive_hookless=1
}

__hive_restore_pagers() {
    __hive_restore PAGER "${PAGER-}" "$__hive_pager"
    __hive_restore GIT_PAGER "${GIT_PAGER-}" "$__hive_git_pager"
    __hive_restore MANPAGER "${MANPAGER-}" "$__hive_man_pager"
}

# Name, present value, earlier value (/ if it had none). A pager that the command itself chose stays.
__hive_restore() {
    case $2:$3 in
        cat:/) unset "$1" ;;
        cat:*) export "$1=$3" ;;
    esac
}

# Reports the end of a command, and repairs the hooks in case the command replaced them. With the
# argument 1, the prompt's hook is yet to come, and need not do it again.
__hive_end() {
    __hive_status=${__hive_kept:-$?}
    # zsh leaves the rest of a stopped command to a copy of itself, which must not end some later command.
    case ${ZSH_SUBSHELL:-0} in 0) ;; *) exit "$__hive_status" ;; esac
    case ${__hive_reported-} in 1) __hive_reported=; return "$__hive_status" ;; esac
    __hive_flush
    __hive_mark "D;$__hive_status;${PWD-}"
    if [ -n "${__hive_running-}" ]; then
        __hive_running= __hive_reported=${1-}
        case ${PAGER-}:${GIT_PAGER-}:${MANPAGER-}:$__hive_pager$__hive_git_pager$__hive_man_pager in
            cat:cat:cat:///) unset PAGER GIT_PAGER MANPAGER ;;
            *) __hive_restore_pagers ;;
        esac
    fi
    __hive_install
    # The typed line is an `eval` too.
    case ${__hive_kept:+$-} in *e*) __hive_status=0 ;; esac
    case ${__hive_kept:+${__hive_traps-}} in *ERR*) __hive_status=0 ;; esac
    __hive_kept=
    return "$__hive_status"
}

# Evaluated at the top level, so that declarations last. `&& :` keeps $? without tripping `set -e`.
# `$__hive_line` is set for a command that needs an input, and evaluates it in turn.
__hive_open='{ __hive_status=$? __hive_options=$-; \set +x; '${__hive_probe-}' __hive_begin && :; } 9>&2 2>/dev/null'
__hive_eval='eval "${__hive_line:-$__hive_command}"'
__hive_close='{ __hive_end 1 && :; } 9>&2 2>/dev/null'
__hive="$__hive_open; \\$__hive_eval; $__hive_close"
