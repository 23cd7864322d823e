"""Help, suggestions and completion."""
import os
import re

from support.product import BUILD, SOURCE, sh

COMPLETIONS = SOURCE / "contrib/completions"
PATH = dict(os.environ, PATH=f"{BUILD}:{os.environ['PATH']}")


def test_the_manual_has_every_command_and_option(product):
    manual = (SOURCE / "man/nvmefuse.1.scd").read_text().replace("\\_", "_")
    for command in re.findall(r"^  ([a-z-]+)  ", product.run("--help").stdout, re.M):
        text = product.run(command, "--help").stdout
        assert f"*{command}*" in manual and f"Example:\n  nvmefuse {command}" in text
        assert max(map(len, text.splitlines())) <= 80
        for option in re.findall(r"^  .{4}(--[\w-]+)", text, re.M):
            assert f"*{option}*" in manual


def test_a_mistyped_command(product):
    assert 'did you mean "doctor"?' in product.run("docter", status=2).stderr
    assert "see 'nvmefuse --help'" in product.run("frobnicate", status=2).stderr


def test_bash_completion():
    def complete(line):
        script = f"""
            . {COMPLETIONS}/nvmefuse.bash
            COMP_WORDS=({line}) COMP_CWORD={len(line.split()) - 1}
            _nvmefuse nvmefuse; echo "${{COMPREPLY[@]}}" """
        return sh("bash", "-c", script, env=PATH).split()

    assert complete("nvmefuse id-") == ["id-ctrl", "id-ns"]
    assert complete("nvmefuse copy --veri") == ["--verify"]


def test_zsh_completion():
    def complete(line):
        script = f"""
            _describe() {{ print -l -- ${{(P)2}} }}
            words=({line}) CURRENT={len(line.split())} PREFIX={line.split()[-1]}
            . {COMPLETIONS}/_nvmefuse"""
        return sh("zsh", "-fc", script, env=PATH).splitlines()

    assert "id-ns:Identify a namespace" in complete("nvmefuse id-")
    assert "--verify:read the destination back" in complete("nvmefuse copy --veri")
