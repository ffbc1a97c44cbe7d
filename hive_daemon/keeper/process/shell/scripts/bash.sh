# With its output closed, `trap` fails if it has something to print. A function would not see the ERR trap.
((BASH_VERSINFO[0] < 5)) || __hive_probe='__hive_trapped=1; \builtin trap -p ERR >&- && __hive_trapped=;'

# include common.sh

__hive_builtin=builtin
__hive_first='{ __hive_end && :; } 9>&2 2>/dev/null'
# On a line of its own, where bash-preexec recognises it as a hook and not a command.
__hive_last=$'{\n__hive_prompt\n} 2>/dev/null'
__hive_ignore='*eval "$__hive*'
# The nonce is not exported, so a nested shell that inherits a prompt prints no mark.
__hive_ps1='\[${__hive_nonce:+\e]7771;$__hive_nonce;B;$__hive_nonce\a}\]'
__hive_ps0='${__hive_nonce:+\e]7771;$__hive_nonce;C;$__hive_nonce\a}'

# Assigning to a read-only variable would abandon the whole command line.
__hive_set() { builtin eval "$1=\$2"; }

__hive_install() {
    if [[ ${PROMPT_COMMAND[*]-} != "${__hive_hooks-/}" ]]; then
        if __hive_set PROMPT_COMMAND "${PROMPT_COMMAND-}"; then
            __hive_order_hooks
        elif [[ ${PROMPT_COMMAND[*]-} != *"$__hive_last"* ]]; then
            __hive_no_hooks
        fi
        __hive_hooks=${PROMPT_COMMAND[*]-}
    fi
    [[ -z ${__hive_hookless-} ]] || __hive_decorate
}

# Puts hive's hooks around the user's. bash-preexec's own two stay outermost, where it keeps putting them.
__hive_order_hooks() {
    local hook hooks=() head= tail= line=$'\n' before='__bp_precmd_invoke_cmd' after='__bp_interactive_mode'
    for hook in "${PROMPT_COMMAND[@]}"; do
        hook=$line$hook$line
        hook=${hook//"$line$__hive_first$line"/$line}
        hook=${hook//"$line$__hive_last$line"/$line}
        [[ $hook != *"$line$after$line"* ]] || tail=$after hook=${hook//"$line$after$line"/$line}
        hook=${hook#"$line"}
        [[ $hook != "$before"* ]] || head=${hook%%"$line"*}$line hook=${hook#*"$line"}
        hook=${hook//"$__hive_first"/:}
        hook=${hook%"$line"}
        [[ -z $hook ]] || hooks+=("${hook//"$__hive_last"/:}")
    done
    hooks[0]=$head$__hive_first${hooks[0]:+$line${hooks[0]}}
    hooks+=("$__hive_last" $tail)
    if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 501)); then
        # As an element of its own, the last hook survives an assignment to PROMPT_COMMAND.
        PROMPT_COMMAND=("${hooks[@]}")
    else
        local IFS=$line
        PROMPT_COMMAND="${hooks[*]}"
    fi
}

__hive_prompt() {
    local status=$?
    if [[ ${PROMPT_COMMAND[*]-} != "${__hive_hooks-}" || ${PROMPT_COMMAND-} != *"$__hive_first"* ]]; then
        __hive_mark "D;$status;${PWD-}"
        __hive_install
    fi
    __hive_decorate
    [[ -z ${__bp_preexec_interactive_mode+set} ]] || __bp_preexec_interactive_mode=on
}

# This runs at every prompt, so it does little while nothing has changed. With bash-preexec, anything may have.
__hive_decorate() {
    [[ ${PS1-}${PS0-}${HISTIGNORE-}${bash_preexec_imported-}${__bp_imported-} == "${__hive_decorated-/}" ]] ||
        __hive_redecorate
    __hive_share export -p
}

__hive_redecorate() {
    if shopt -q promptvars; then
        [[ ${PS1-} == *"$__hive_ps1" ]] || __hive_set PS1 "${PS1:+${PS1//"$__hive_ps1"/}}$__hive_ps1" || :
        [[ ${PS0-} == *"$__hive_ps0" ]] || __hive_set PS0 "${PS0:+${PS0//"$__hive_ps0"/}}$__hive_ps0" || :
    fi
    if [[ -n ${bash_preexec_imported-}${__bp_imported-} ]]; then
        __hive_tidy=1
        [[ ${preexec_functions[0]-} == __hive_preexec ]] ||
            preexec_functions=(__hive_preexec ${preexec_functions[@]+"${preexec_functions[@]}"})
        [[ ${HISTIGNORE-} != *__hive* ]] || __hive_set HISTIGNORE "${HISTIGNORE/"$__hive_ignore"/}" || :
    elif [[ ${HISTIGNORE-} != *__hive* ]]; then
        __hive_set HISTIGNORE "${HISTIGNORE:+$HISTIGNORE:}$__hive_ignore" || __hive_tidy=1
    fi
    [[ -n ${__hive_bound-} ]] || __hive_bind
    ! shopt -q promptvars || __hive_decorated=${PS1-}${PS0-}${HISTIGNORE-}
}

# bash-preexec takes the command from the history, so the trigger has to get there. This runs before its other
# hooks, and puts the real command into its variable.
__hive_preexec() {
    [[ $1 == $__hive_ignore && -r $__hive_file ]] || return 0
    local __hive_command __hive_line __hive_cwd
    . "$__hive_file"
    this_command=$__hive_command
}

__hive_load() {
    [[ -z ${__hive_tidy-} ]] || __hive_forget
    __hive_source
}

# Takes the lines that hive has just typed out of the history.
__hive_forget() {
    local entry='^ *([0-9]+).*(eval "\$__hive|/__hive_startup|]7771;)'
    while [[ $(HISTTIMEFORMAT= builtin history 1) =~ $entry ]]; do
        builtin history -d "${BASH_REMATCH[1]}" || break
    done
}

# Only now, since the first `bind` reads the inputrc, which the user's files may have chosen.
__hive_bind() {
    local keymap
    __hive_bound=1
    for keymap in emacs vi-insert; do
        builtin bind -m $keymap '"\036k": kill-whole-line' '"\036e": accept-line'
    done
    builtin bind -m vi-command '"\036i": vi-insertion-mode' '"\036k": "\036i\036k"'
}

# A subshell would slow every start, so `trap` prints into a here-string where the system can reopen one.
__hive_owns_trap() {
    local text
    { builtin trap -p INT >>/dev/fd/0 && ! builtin read -rd '' text; } 2>/dev/null <<<'' ||
        text=$(builtin trap -p INT)
    [[ $text == *__hive* ]]
}

((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 404)) || __hive_mark N

# An interrupt abandons this file along with the user's.
[[ $__hive_rc == done ]] || trap 'trap - INT; __hive_install; kill -INT $$' INT
if [[ $__hive_rc == user ]]; then
    [[ -r ~/.bashrc ]] && . ~/.bashrc
elif [[ $__hive_rc == login ]]; then
    [[ -r /etc/profile ]] && . /etc/profile
    for __hive_rc in ~/.bash_profile ~/.bash_login ~/.profile; do
        [[ -r $__hive_rc ]] && { . "$__hive_rc"; break; }
    done
elif [[ $__hive_rc == done ]]; then
    __hive_mark R
    __hive_forget
fi
! __hive_owns_trap || trap - INT
__hive_inherit
: # The first command starts with a $? of 0, whatever those files left.
{ __hive_end; } 2>/dev/null
