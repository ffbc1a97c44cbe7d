# Marks go to the terminal itself, since the user may have redirected the shell's output.
function __hive_mark
    builtin printf '\e]7771;%s;%s;%s\a' $__hive_nonce $argv[1] $__hive_nonce >/dev/tty
end

set -g __hive '__hive_begin; eval $__hive_line; __hive_end'

function __hive_enter
    commandline ' eval "$__hive"'
    commandline -f execute
end
for __hive_mode in default insert visual replace
    bind -M $__hive_mode \e\[7771~ __hive_enter
end

function __hive_source
    if test -n "$__hive_file"
        source $__hive_file
    else
        __hive_mark L
        eval (sh -c $__hive_fetch | string collect)
    end
end

function __hive_begin
    set -l previous $status
    set -g __hive_command
    set -g __hive_line
    __hive_source
    test -n "$__hive_command"; or return 0
    # hive has already given the user's own `cd` its turn, and that may have gone elsewhere or nowhere.
    if test -n "$__hive_cwd"; and not builtin cd $__hive_cwd 2>/dev/null
        set __hive_line 'builtin cd $__hive_cwd; and false'
    end
    for pager in PAGER GIT_PAGER MANPAGER
        set -g __hive_$pager $$pager
        set -gx $pager cat
    end
    set -g __hive_running
    # `set` and `job &` leave the status alone, and must not report an earlier command's.
    string match -q '*status*' -- $__hive_command; or set previous 0
    __hive_note_jobs $previous $__hive_command
    __hive_mark R
    return $previous
end

function __hive_end
    __hive_true_status $status
    set -l code $status
    __hive_mark "D;$code;$PWD"
    __hive_restore
    return $code
end

# fish leaves $status as it was when a job is stopped, and `fg` succeeds whatever becomes of its job.
function __hive_note_jobs -a previous line
    set -g __hive_previous $previous
    set -g __hive_jobs
    set -g __hive_resumed
    jobs -q; or return
    set __hive_jobs (jobs -g)
    string match -qr '^\s*fg(\s+%?\d+)?\s*$' -- $line; or return
    set __hive_resumed 148
    set -l pids (for group in $__hive_jobs; jobs -p $group | string collect | string match -r '\d+$'; end)
    function __hive_job_ended --on-process-exit=$pids
        set -q __hive_resumed[1]; and set __hive_resumed $argv[3]
    end
end

function __hive_true_status -a code
    if set -q __hive_resumed[1]; and test $code = 0
        return $__hive_resumed
    else if test $code = "$__hive_previous"; and jobs -q
        set -lx LC_ALL C
        for group in (jobs | string replace -rf '^\d+\t(\d+)\t(\S+\t)?stopped\t.*' '$1')
            contains -- $group $__hive_jobs; or return 148
        end
    end
    return $code
end

# Only an interrupt and `exit` skip __hive_end. fish would refuse that exit while it has jobs.
function __hive_skipped --on-event fish_postexec
    set -l code $status
    set -q __hive_running; or return
    set -q __hive_resumed[1]; and set code $__hive_resumed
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
    __hive_note_jobs $status $argv[1]
    set -g __hive_generation $status_generation
    __hive_mark "C;;"(string sub -l 4000 -- $argv[1] | string collect)
end

function __hive_cancel --on-event fish_cancel
    __hive_mark "D;130;$PWD"
    __hive_mark B
end

function __hive_share
    test -p "$__hive_pipe"; or return
    set -l words (set -xn | string replace -r '.+' '$0="$$$0"')
    eval builtin printf "'%b' '\0<'; builtin printf '%s\0'" $words "; builtin printf '\0>'" >$__hive_pipe
end

# A second shell takes over the variables of the first, once its own start-up files have run.
function __hive_export -a name value
    set -gx $name $value 2>/dev/null
end
eval "$__hive_exports"
set -e __hive_exports

# Wraps whatever fish_prompt is now, since a command may have replaced it.
function __hive_prompt --on-event fish_prompt
    __hive_true_status $status
    set -l code $status
    test -n "$status_generation" -a "$status_generation" = "$__hive_generation" -a $code != 148; and set code 0
    __hive_mark "D;$code;$PWD"
    __hive_share
    functions fish_prompt | string match -q '*__hive_nonce*'; and return
    set -l inner __hive_prompt_(random)(random)
    functions -c fish_prompt $inner 2>/dev/null; or return
    function fish_prompt -V inner
        builtin printf %s ($inner | string collect)
        builtin printf '\e]7771;%s;B;%s\a' $__hive_nonce $__hive_nonce
    end
end
