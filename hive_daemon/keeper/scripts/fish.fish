# Marks go to the terminal itself, since the user may have redirected the shell's output.
function __hive_mark
    printf '\e]7771;%s;%s;%s\a' $__hive_nonce $argv[1] $__hive_nonce >/dev/tty
end

set -g __hive '__hive_begin; eval $__hive_command; __hive_end'

# The keeper presses this key first. Unlike Ctrl-U, it also works in vi's normal mode.
function __hive_erase
    commandline ''
    string match -qr 'vi_|hybrid' "$fish_key_bindings"; and set -g fish_bind_mode insert
end
for __hive_mode in default insert visual replace
    bind -M $__hive_mode \e\[7771~ __hive_erase
end

function __hive_begin
    set -l previous $status
    source $__hive_file
    for pager in PAGER GIT_PAGER MANPAGER
        set -g __hive_$pager $$pager
        set -gx $pager cat
    end
    set -g __hive_running
    __hive_mark R
    return $previous
end

function __hive_end
    set -l code $status
    __hive_mark "D;$code;$PWD"
    __hive_restore
    return $code
end

# Only an interrupt and `exit` skip __hive_end. fish would refuse that exit while it has jobs.
function __hive_skipped --on-event fish_postexec
    set -l code $status
    set -q __hive_running; or return
    if contains $code 130 131
        __hive_mark "D;$code;$PWD"
    else
        while jobs -q; and disown 2>/dev/null; end
    end
    __hive_restore
end

function __hive_restore
    set -e __hive_running
    for pager in PAGER GIT_PAGER MANPAGER
        set -l saved __hive_$pager
        test "$$pager" = cat; or continue
        if test -n "$$saved"
            set -gx $pager $$saved
        else
            set -eg $pager
        end
    end
end

function __hive_start --on-event fish_preexec
    __hive_mark C
end

function __hive_cancel --on-event fish_cancel
    __hive_mark "D;130;$PWD"
    __hive_mark B
end

# Wraps whatever fish_prompt is now, since a command may have replaced it.
function __hive_prompt --on-event fish_prompt
    __hive_mark "D;$status;$PWD"
    functions fish_prompt | string match -q '*__hive_nonce*'; and return
    set -l inner __hive_prompt_(random)(random)
    functions -c fish_prompt $inner 2>/dev/null; or return
    function fish_prompt -V inner
        printf %s ($inner | string collect)
        printf '\e]7771;%s;B;%s\a' $__hive_nonce $__hive_nonce
    end
end
