"""discover --mdns, against Avahi and against a responder that says anything."""
import json
import socket
import struct

import pytest

from support.controller import DISCOVERY_NQN
from support.keys import tls_key
from support.link import FAR_IPV4, Link
from support.product import sh

TCP, UDP = "_nvme-disc._tcp", "_nvme-disc._udp"
OWN_NQN = "nqn.2026-01.org.example:discovery"
A, PTR, TXT, SRV = 1, 12, 16, 33


def browse(product, link, *options, seconds=1.4):
    return product.run("discover", "--mdns", f"--mdns-time={seconds}", *options, prefix=link.near)


def found(product, link, *keys, **options):
    records = json.loads(browse(product, link, "--json", **options).stdout)["records"]
    return [tuple(record[key] for key in keys) for record in records]


@pytest.mark.parametrize("ipv4, ipv6", [(True, False), (False, True), (True, True)])
def test_what_avahi_announces_is_listed_and_never_dialled(product, ipv4, ipv6):
    link = Link(product, ipv4, ipv6)
    link.start_avahi(
        [
            ("first", TCP, 8009, "p=tcp", f"NQN={OWN_NQN}"),
            ("second", UDP, 4420, "p=roce"),
            ("printer", "_ipp._tcp", 631),
        ]
    )
    hosts = [FAR_IPV4] * ipv4 + ["[fe80::2%near]"] * ipv6
    assert found(product, link, "name", "uri", "subnqn", "host", "interface") == [
        *(("first", f"nvme+tcp://{host}:8009", OWN_NQN, "array.local", "near") for host in hosts),
        *(("second", f"nvme+rdma://{h}:4420", DISCOVERY_NQN, "array.local", "near") for h in hosts),
    ]
    assert link.count_tcp_segments() == 0


def test_more_services_than_fit_a_packet_beside_a_daemon_of_this_machine(product):
    link = Link(product, ipv6=False)
    names = [f"port {number:02} of an array with a long name" for number in range(40)]
    link.start_avahi([("local", "_ipp._tcp", 631)], where=link.near)
    link.start_avahi([(name, TCP, 8009) for name in names])
    assert found(product, link, "name", seconds=2.5) == [(name,) for name in names]


def test_hostile_names_from_avahi_stay_text(product):
    link = Link(product, ipv6=False)
    name = "a.b\\c &#x9b;2J &quot;$(x)&#10;y"
    link.start_avahi([(name, TCP, 8009, "nqn=nqn.&#13;forged&#x202e;")])
    [line] = browse(product, link).stdout.splitlines()
    assert line.isascii() and line.isprintable()
    assert line.endswith('a.b\\x5cc \\xc2\\x9b2J "$(x)\\x0ay') and "nqn.\\x0dforged" in line


def labels(*parts):
    return b"".join(bytes([len(part)]) + part for part in parts)


def dns_name(*parts):
    return labels(*parts, b"")


SERVICE = b"_nvme-disc", b"_tcp", b"local"
HOST = dns_name(b"array\x1b[2J", b"local")


def record(owner, kind, data, ttl=120):
    return owner + struct.pack(">HHIH", kind, 0x8001, ttl, len(data)) + data


def response(*records, flags=0x8400):
    return struct.pack(">6H", 0, flags, 0, len(records), 0, 0) + b"".join(records)


def pointer(label, **options):
    return record(dns_name(*SERVICE), PTR, dns_name(label, *SERVICE), **options)


def location(label, port=8009):
    return record(dns_name(label, *SERVICE), SRV, struct.pack(">3H", 0, 0, port) + HOST)


def text(label, *strings):
    return record(dns_name(label, *SERVICE), TXT, labels(*strings))


ADDRESS = record(HOST, A, socket.inet_aton(FAR_IPV4))


def test_missing_records_are_asked_for_and_any_byte_stays_text(product):
    link, label = Link(product, ipv6=False), b"\x1b]0;x\x07\0\xff"
    link.start_responder(
        {
            PTR: [response(pointer(label))],
            SRV: [response(location(label))],
            TXT: [response(text(label, b"nqn=a\0b\n", b"nqn=second"))],
            A: [response(ADDRESS)],
        },
        deaf_to_first=[SRV],
    )
    assert found(product, link, "name", "subnqn", "host", "traddr", seconds=2.5) == [
        ("\\x1b]0;x\\x07\\x00\\xff", "a\\x00b\\x0a", "array\\027[2J.local", FAR_IPV4)
    ]


def test_damaged_and_useless_answers_hide_no_good_one(product):
    link = Link(product, ipv6=False)
    whole = response(pointer(b"good"), location(b"good"), ADDRESS)
    endless_name = record(dns_name(*SERVICE), PTR, b"\xc0\x2d")
    overlong_text = record(dns_name(b"good", *SERVICE), TXT, b"\x7fp=fc")
    link.start_responder(
        {
            PTR: [
                *(whole[:size] for size in range(0, len(whole), 7)),
                response(endless_name, overlong_text, record(HOST, A, b"\1")),
                response(pointer(b"fibre"), location(b"fibre"), text(b"fibre", b"p=fc")),
                response(pointer(b"gone"), location(b"gone"), pointer(b"gone", ttl=0)),
                response(pointer(b"nowhere")),
                response(pointer(b"known to another asker"), flags=0),
                response(pointer(b"of an update"), flags=0xA800),
                response(pointer(b"of a failure"), flags=0x8402),
                whole,
            ]
        }
    )
    result = browse(product, link, seconds=0.9)
    assert result.stdout.split() == [f"nvme+tcp://{FAR_IPV4}:8009", "near", DISCOVERY_NQN, "good"]
    fibre, nowhere = result.stderr.splitlines()
    assert '"fibre" on near: it has a transport' in fibre and "nobody has given" in nowhere


def test_an_answer_from_beyond_the_link_is_ignored(product):
    link = Link(product, ipv6=False)
    link.start_responder({PTR: [response(pointer(b"far"), location(b"far"), ADDRESS)]})
    assert found(product, link, "name", seconds=0.9) == [("far",)]
    sh(*link.far, "ip", "address", "add", "198.51.100.7/32", "dev", "far")
    sh(*link.far, "ip", "route", "add", "192.0.2.1", "dev", "far", "src", "198.51.100.7")
    sh(*link.near, "ip", "route", "add", "default", "dev", "near")
    assert found(product, link, "name", seconds=0.5) == []


def test_so_is_one_from_another_port(product):
    link = Link(product, ipv6=False)
    whole = response(pointer(b"far"), location(b"far"), ADDRESS)
    link.start_responder({PTR: [whole]}, from_other_port=True)
    assert found(product, link, "name", seconds=0.5) == []


def test_a_flood_is_cut_short_and_said_to_be(product):
    link = Link(product, ipv6=False)
    pages = [[pointer(b"%d.%d" % (page, row)) for row in range(100)] for page in range(11)]
    link.start_responder({PTR: [response(*records) for records in pages]})
    notes = browse(product, link).stderr.splitlines()
    assert len(notes) < 12 and any("the list is not whole" in note for note in notes)


def test_a_silent_link_no_link_and_wrong_usage(product):
    link = Link(product)
    silence = browse(product, link, "--host-iface=near", seconds=0.1)
    assert not silence.stdout and "no discovery service has answered" in silence.stderr
    asking = "discover", "--mdns"
    assert "named lo is up" in product.error(*asking, "--host-iface=lo", prefix=link.near)
    assert "no interface is up" in product.error(*asking, prefix=["unshare", "-rn"])
    for words in [FAR_IPV4], ["--tls"], ["--tls-key", tls_key()], ["-t", "rdma"]:
        refusal = product.run(*asking, *words, status=2, prefix=link.near)
        assert "connects to nothing" in refusal.stderr
    assert "needs --mdns" in product.run("discover", "--mdns-time=1", status=2).stderr
