from contextlib import suppress

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.panel_meter.flows.parsing import (
    InputError,
    parse_addresses,
    parse_host,
)


@pytest.mark.parametrize(
    ("text", "addresses"),
    [
        ("1-5,7", [1, 2, 3, 4, 5, 7]),
        ("1 – 5; 7", [1, 2, 3, 4, 5, 7]),
        ("１－３，１０", [1, 2, 3, 10]),
        ("1〜3、5", [1, 2, 3, 5]),
        ("0x1F", [31]),
        ("1Fh, FFH", [31, 255]),
        ("0x01-0x03", [1, 2, 3]),
        ("3, 1,", [1, 3]),
        ("\ufeff 2\u00a04\n6\t", [2, 4, 6]),
        ("007, 010", [7, 10]),
        ("1..3, 2 to 4", [1, 2, 3, 4]),
        ("3-1", [1, 2, 3]),
        ("1-255", list(range(1, 256))),
    ],
)
def test_addresses_as_people_type_them(text, addresses):
    assert parse_addresses(text, 255) == addresses


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *(
            (text, "invalid_addresses")
            for text in ("", " , ", "one", "1-", "-1", "1-2-3", "1.5")
        ),
        ("9" * 4000, "invalid_addresses"),
        (" " * 4000 + "1", "too_long"),
        *((text, "address_out_of_range") for text in ("0", "256", "0-5", "250-260")),
        *((text, "too_many_addresses") for text in ("1-256", "1-999999999")),
    ],
    ids=lambda value: value[:20],
)
def test_bad_addresses_name_their_cause(text, reason):
    with pytest.raises(InputError) as caught:
        parse_addresses(text, 255)
    assert (caught.value.field, caught.value.reason) == ("addresses", reason)


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("  192.0.2.10 ", "192.0.2.10", None),
        ("192.0.2. 10 : 503", "192.0.2.10", 503),
        ("192.000.002.010", "192.0.2.10", None),
        ("１９２。０．２．１０：５０２", "192.0.2.10", 502),
        ("Gateway.Local.", "gateway.local", None),
        ("gateway:", "gateway", None),
        ("tcp://gateway:8899", "gateway", 8899),
        ("HTTP://admin:secret@gateway/setup.html?page=1", "gateway", None),
        ("https://gateway:443/", "gateway", None),
        ("http://gateway:5020/", "gateway", 5020),
        ("::1", "::1", None),
        ("2001:DB8:0::1", "2001:db8::1", None),
        ("[::1]:503", "::1", 503),
        ("http://[fe80::1%25eth0]/", "fe80::1%eth0", None),
        ("zähler", "xn--zhler-gra", None),
    ],
)
def test_hosts_as_people_paste_them(text, host, port):
    assert parse_host(text) == (host, port)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *(
            (text, "invalid_host")
            for text in (
                "",
                "http://",
                "my gateway",
                "192.0.2",
                "192.0.2.256",
                "a..b",
                "[x]",
                "a:b",
                "<b>",
            )
        ),
        ("gateway:0", "invalid_port"),
        ("gateway:65536", "invalid_port"),
    ],
)
def test_bad_hosts_name_their_cause(text, reason):
    with pytest.raises(InputError) as caught:
        parse_host(text)
    assert (caught.value.field, caught.value.reason) == ("host", reason)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text() | st.text("0123456789xh-.,:[]/@% \n²"))
def test_any_text_gives_a_usable_value_or_an_input_error(text):
    with suppress(InputError):
        assert all(1 <= address <= 99 for address in parse_addresses(text, 99))
    with suppress(InputError):
        host, port = parse_host(text)
        assert host and (port is None or 0 < port < 65536)
