# include common.sh

__hive_first='{ __hive_end && :; } 2>/dev/null'
__hive_last='{ __hive_prompt; } 2>/dev/null'
# The nonce is not exported, so a nested shell that inherits a prompt prints no mark.
__hive_ps1='\[${__hive_nonce:+\e]7771;$__hive_nonce;B;$__hive_nonce\a}\]'
__hive_ps0='${__hive_nonce:+\e]7771;$__hive_nonce;C;$__hive_nonce\a}'

__hive_install() {
    local hooks=${PROMPT_COMMAND-}
    if [[ $hooks != "$__hive_first"* ]]; then
        PROMPT_COMMAND=$__hive_first${hooks:+$'\n'}${hooks//"$__hive_first"/:}
        __hive_order_hooks
    elif [[ ${PROMPT_COMMAND[*]} != *"$__hive_last" ]]; then
        __hive_order_hooks
    fi
}

if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 501)); then
    # As an element of its own, the last hook survives an assignment to PROMPT_COMMAND.
    __hive_order_hooks() {
        local hook hooks=()
        for hook in "${PROMPT_COMMAND[@]}"; do
            [[ $hook == "$__hive_last" ]] || hooks+=("$hook")
        done
        PROMPT_COMMAND=("${hooks[@]}" "$__hive_last")
    }
else
    __hive_order_hooks() {
        PROMPT_COMMAND=${PROMPT_COMMAND//"$__hive_last"/:}$'\n'$__hive_last
    }
fi

__hive_prompt() {
    local status=$?
    if [[ ${PROMPT_COMMAND-} != "$__hive_first"* ]]; then
        __hive_mark "D;$status;${PWD-}"
        __hive_install
    fi
    if shopt -q promptvars; then
        [[ ${PS1=} == *"$__hive_ps1" ]] || PS1=${PS1//"$__hive_ps1"/}$__hive_ps1
        [[ ${PS0=} == *"$__hive_ps0" ]] || PS0=${PS0//"$__hive_ps0"/}$__hive_ps0
    fi
    [[ ${HISTIGNORE-} == *__hive* ]] || HISTIGNORE=${HISTIGNORE:+$HISTIGNORE:}'*eval "$__hive"'
}

((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 404)) || __hive_mark N

# An interrupt abandons this file along with the user's.
trap 'trap - INT; __hive_install; kill -INT $$' INT
if [[ $__hive_rc == user ]]; then
    [[ -r ~/.bashrc ]] && . ~/.bashrc
elif [[ $__hive_rc == login ]]; then
    [[ -r /etc/profile ]] && . /etc/profile
    for __hive_rc in ~/.bash_profile ~/.bash_login ~/.profile; do
        [[ -r $__hive_rc ]] && { . "$__hive_rc"; break; }
    done
fi
[[ $(trap -p INT) != *__hive* ]] || trap - INT
: # The first command starts with a $? of 0, whatever those files left.
__hive_end
