"""Finding the command: help, suggestions and completion."""
import os
import re
from pathlib import Path

from support.keys import chap_key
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


def test_options_may_come_before_the_command(product):
    address = product.target().address
    host = "nqn.2026-01.org.example:early"
    for options in ["-vv", "--hostnqn", host], [f"-vq{host}"], ["-v", "-qnqn.x", "--hostn", host]:
        result = product.run(*options, "list", address)
        assert result.stdout.startswith("nvme0n1") and f"we are {host}" in result.stderr
    assert product.json("-Q", "16", "list", address)["namespaces"]
    assert "Usage: nvmefuse copy" in product.run("-v", "copy", "--help").stdout
    assert "Usage: nvmefuse COMMAND" in product.run("-v", "--help").stdout
    path = product.mountpoint()
    assert product.run("--cache", "run", address, path, "--", "echo", "list").stdout == "list\n"


def test_other_words_may_be_named_like_commands(product):
    uri, here = f"nvme+tcp://{product.target('1M').address}", product.directory
    product.run("--trace", "copy", "list", uri, cwd=here)
    product.run("-v", "copy", uri, "list", cwd=here)
    assert (here / "copy").stat().st_size and (here / "list").stat().st_size == 1 << 20
    for words in ["--trace", "list", uri], ["-v", uri, "list"]:
        product.run(*words, status=2, cwd=here)
    assert (here / "list").stat().st_size == 1 << 20


def test_a_secret_before_the_command_is_not_shown(product):
    secret = chap_key("host")
    telling = secret.split(":")[2][:12]
    for words, complaint in [
        (["-S", secret], "a command is missing"),
        (["-S", secret, "lsit"], 'did you mean "list"?'),
        ([f"--dhchap-secert={secret}", "list"], "is not an option"),
        (["-v", secret, "list"], "must follow its option"),
    ]:
        message = product.run(*words, status=2).stderr
        assert complaint in message and telling not in message
    ping = product.spawn(BUILD / "nvmefuse", "-S", secret, "ping", product.target().address)
    assert ping.stdout.readline()
    assert telling not in Path(f"/proc/{ping.pid}/cmdline").read_text()


def test_the_form_that_mount8_uses(product):
    path = product.mountpoint()
    assert product.run(product.target().address, path, "-o", "ro").stdout == ""
    assert (path / "nvme0n1").stat().st_mode & 0o777 == 0o400
    product.run("-f", "umount", path)


def test_bash_completion():
    def complete(line):
        script = f"""
            . {COMPLETIONS}/nvmefuse.bash
            COMP_WORDS=({line}) COMP_CWORD={len(line.split()) - 1}
            _nvmefuse nvmefuse; echo "${{COMPREPLY[@]}}" """
        return sh("bash", "-c", script, env=PATH).split()

    assert complete("nvmefuse id-") == ["id-ctrl", "id-ns"]
    assert complete("nvmefuse copy --veri") == ["--verify"]
    assert complete("nvmefuse -v id-") == ["id-ctrl", "id-ns"]
    assert complete("nvmefuse -v copy --veri") == ["--verify"]


def test_zsh_completion():
    def complete(line):
        script = f"""
            _describe() {{ print -l -- ${{(P)2}} }}
            words=({line}) CURRENT={len(line.split())} PREFIX={line.split()[-1]}
            . {COMPLETIONS}/_nvmefuse"""
        return sh("zsh", "-fc", script, env=PATH).splitlines()

    assert "id-ns:Identify a namespace" in complete("nvmefuse id-")
    assert "--verify:read the destination back" in complete("nvmefuse copy --veri")
    assert "--verify:read the destination back" in complete("nvmefuse -v copy --veri")
