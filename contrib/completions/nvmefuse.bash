# shellcheck shell=bash
# The words come from --help, so they are always those of the installed program.
_nvmefuse() {
	local current=${COMP_WORDS[COMP_CWORD]} commands command words=
	commands=$("$1" --help | sed -n 's/^  \([a-z-]*\)  .*/\1/p')
	command=$(printf '%s\n' "${COMP_WORDS[@]:1:COMP_CWORD-1}" | grep -m1 -xF "$commands")
	if [ -z "$command" ]; then
		words=$commands
	elif [[ $current == -* ]]; then
		words=$("$1" "$command" --help 2>/dev/null | sed -n 's/^  ....\(--[^ ]*\).*/\1/p')
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _nvmefuse nvmefuse
