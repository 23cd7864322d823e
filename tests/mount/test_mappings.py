"""The dirty pages of a mapping are written out at every ending, or that ending fails."""
import pytest

from support import mappings, wire
from support.product import sh
from support.programs import MAP_WRITE_AND_STAY, start_script

pytestmark = pytest.mark.threads


@pytest.mark.parametrize("options", [(), ("--cache",)], ids=["direct", "cache"])
@pytest.mark.parametrize("case", mappings.CASES, ids=lambda case: case.__name__)
def test_mappings(product, case, options):
    case(product, options)


def test_umount_reports_pages_that_failed_after_their_program_had_ended(product, port):
    mount = product.mount(port.target, "--cache")
    port.on_command = lambda c: c.is_io(wire.WRITE) and c.complete(0x280 | wire.DNR)
    program = start_script(product, MAP_WRITE_AND_STAY, mount.file)
    program.kill()
    program.wait()
    assert "pages of a mapped file" in mount.umount(status=1).stderr


def test_an_ending_fails_if_the_target_does_not_take_the_pages(product, port):
    mount = product.mount(port.target, "--cache", "--io-timeout=0.3")
    start_script(product, MAP_WRITE_AND_STAY, mount.file)
    port.stop()
    mount.process.terminate()
    assert mount.process.wait(20) == 1 and "pages of a mapped file" in mount.log()


def test_a_cut_connection_takes_the_pages_with_it(product, port):
    mount = product.mount(port.target, "--cache", prefix=["unshare", "-rm"])
    file = f"/proc/{mount.process.pid}/root{mount.file}"
    start_script(product, MAP_WRITE_AND_STAY, file)
    as_the_mount = ["nsenter", "-t", mount.process.pid, "-U", "-m", "--preserve-credentials"]
    sh(*as_the_mount, "umount", "--force", "--lazy", mount.path)
    assert mount.process.wait(20) == 1 and "pages of a mapped file" in mount.log()
