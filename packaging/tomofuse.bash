# Completion for bash; zsh takes it after `autoload bashcompinit && bashcompinit`.
_tomofuse() {
    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} choices
    local common="--set --device --threads --memory --independent --no-fuse --no-rewrite --quiet --help"
    if ((COMP_CWORD == 1)); then
        choices="info init run check explain compare list schema selftest --help --version"
    elif [[ $before == --device ]]; then
        choices="cpu cuda"
    elif [[ $before == --emit ]]; then
        choices="ir llvm cuda dot graph"
    elif [[ ${COMP_WORDS[1]} == list ]]; then
        choices=$("${COMP_WORDS[0]}" list 2>/dev/null | grep -oP '^(  )?\K[a-z][\w-]*')
    elif [[ $word == -* ]]; then
        case ${COMP_WORDS[1]} in
        run) choices="$common --output --png --export --checkpoint-every --resume --keep-state" ;;
        compare) choices="$common --output --vary --reference --reference-passes --threshold" ;;
        explain) choices="$common --emit" ;;
        check) choices=$common ;;
        init) choices="--output --memory --quiet --help" ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _tomofuse tomofuse
