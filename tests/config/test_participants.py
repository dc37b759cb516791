import io
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coupling_fsm.errors import InputError
from coupling_fsm.members.columns import OwnColumns
from coupling_fsm.members.directory import Directory
from coupling_fsm.members.participants import read_participants
from tests.support.damage import damaged
from tests.support.setup import ANA, BOB

CENE = "cene@example.org"
CLEAN = [(ANA, "sl"), (BOB, "en"), (CENE, "en")]
SLOVENIAN = [
    ["Seznam udeležencev; stanje 1. 10. 2021"],
    [],
    ["Naziv", " E-POŠTA ", "Jezik"],
    ["Črna energija, d.o.o.", f"Žagar, Ana <{ANA}>", "Slovenščina"],
    ["", "", ""],
    ["Bob", f"{BOB}; {CENE}", "EN"],
]


def workbook(*sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"List{number}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_csv(delimiter, encoding):
    quoted = [[f'"{cell}"' if delimiter in cell else cell for cell in row] for row in SLOVENIAN]
    return "\r\n".join(map(delimiter.join, quoted)).encode(encoding)


@pytest.fixture(scope="module")
def read(tmp_path_factory, rulebook):
    path = tmp_path_factory.mktemp("lists") / "list.csv"

    def read(content, **own):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_participants(path, rulebook, OwnColumns(**own))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            as_csv(delimiter, encoding)
            for delimiter in ",;\t"
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1250")
        ),
        workbook(SLOVENIAN),
        workbook(
            [["Notes"], [1, None, 2.5]], SLOVENIAN[:4], [[None, "Email"], [None, f"{BOB}\n{CENE}"]]
        ),
        f"sep=;\nemail;language;location\n{ANA};sl-SI;Koper\n{BOB}\nemail;language\n{CENE};English",
        f"language,E-mail 1,E-pošta (rezervna)\nsl,mailto:{ANA}\n,\xa0{BOB}\u200b,'{CENE}'\nen,{BOB.upper()}\n",
        f'Email address\tLanguage\n{ANA} (Ana)\tsl\nBob <{BOB}>, "Cene; @home" <{CENE}>,\n',
    ],
    ids=range(20),
)
def test_it_gives_the_same_recipients_however_it_was_saved(read, content):
    assert [(each.email, each.language) for each in read(content).participants] == CLEAN


def test_a_single_column_may_have_several_addresses_on_a_line(read):
    listed = read(f"email\n{ANA},{BOB};info@čebela.example.org\n").participants
    assert [each.email for each in listed] == [ANA, BOB, "info@xn--ebela-gya.example.org"]


@pytest.mark.parametrize(
    "address",
    [
        "Info@example.org",
        "a@localhost",
        "a@desk.local",
        "a@desk.test",
        "o'b+x@my--desk.example.org",
    ],
)
def test_an_unusual_address_is_kept_as_it_was_written(read, address):
    assert [each.email for each in read(f"email\n{address}\n").participants] == [address]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "cp1250"])
def test_the_only_accent_may_come_at_the_end_of_a_long_file(read, encoding):
    filler = f"{ANA},{'x' * 1000}\n" * 300
    listed = read(f"email,name\n{filler}info@čebela.example.org,\n".encode(encoding)).participants
    assert [each.email for each in listed] == [ANA, "info@xn--ebela-gya.example.org"]


def test_a_repeated_address_gets_the_auctions_of_both_rows(read):
    (ana,) = read(f"E-naslov;Avkcije\n{ANA};DA\n{ANA.title()};id1, sidc\n").participants
    assert ana.follows == {"da", "id1", "local", "sidc"}


def test_an_address_in_another_column_is_pointed_out(setup, cli):
    setup.participants = f"name,email,deputy\n{ANA},{ANA},{BOB}\n"
    out = cli("check", "-c", setup.write()).out
    assert f"csv:2: {BOB} is in no email column" in out
    assert ANA not in out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"email\n{ANA}\nbob at example.org\n", r"csv:3: 'bob at example.org' is not an email"),
        (f"email\n{ANA}; bob\n", r"csv:2: 'bob' is not an email"),
        (f"email\n{ANA}\nbob@exam", r"csv:3: 'bob@exam' is not an email"),
        ("email\nbob..b@example.org", "csv:2: .* is not an email"),
        (f"name,email\nAna,{ANA}\n\nBob,\n", "csv:4: has no email address"),
        (f"email,name\n{ANA},Ana,{BOB}\n", "csv:2: has more cells"),
        (f'email,name\n{ANA},"Ana\n{BOB},Bob\n', "csv:2: has a cell that swallows"),
        (f"{ANA}\nemail\n{BOB}\n", "csv:1: has no column `email` above"),
        (f"Ana <{ANA}>;sl\nemail;language\n{BOB}\n", "csv:1: has no column `email` above"),
        (f"email,language\n{ANA},de\n", r"csv:2: .*unknown language 'de'"),
        (f"email,auctions\n{ANA},xx\n", r"csv:2: .*unknown auction 'xx'"),
        (f"email,auction\n{ANA},da\n", "Did you mean `auctions`"),
        (f"email,Lang\n{ANA},sl\n", "Did you mean `language`"),
        (f"email,jezik,language\n{ANA},sl,en\n", "two columns for `language`"),
        (f'email\n"ana(at)example.org, Bob <{BOB}>"', "csv:2: .* is not an email"),
        (f'email\n"ana.example.org, Bob <{BOB}>"', "csv:2: .* is not an email"),
        (
            workbook([*SLOVENIAN, [None, '=HYPERLINK("mailto:x@example.org")']]),
            r"\]:7: .* is not an email",
        ),
        ("name\nAna\n", "has no column `email`"),
        ("email\n", "lists nobody"),
        (workbook([*SLOVENIAN, ["Cene", "=B4"]]), r"csv \[List0\]:7: has no email address"),
        (workbook(SLOVENIAN, SLOVENIAN, hidden=[1]), r"\[List1\]:4: is on a hidden sheet"),
        (workbook(SLOVENIAN, [[ANA]]), r"\[List1\]:1: has no column `email`"),
        (workbook(SLOVENIAN)[:-200], "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0", "is an old or a locked Excel file"),
    ],
    ids=lambda value: "",
)
def test_nobody_is_dropped_in_silence(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def with_sheet(change):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as old, zipfile.ZipFile(saved, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return saved.getvalue()


WORKBOOK, SHEET = workbook(SLOVENIAN), "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: sheet.replace(b'<row r="6"', b'<row r="999999999"'), "cells"),
        (lambda sheet: sheet + b" " * 2**26, "unpacks to over"),
    ],
)
def test_a_small_workbook_cannot_take_all_memory(read, change, cause):
    with pytest.raises(InputError, match=cause):
        read(with_sheet(change))


@settings(max_examples=600)
@given(
    damaged(as_csv(";", "utf-8"), as_csv(",", "utf-16"), WORKBOOK)
    | damaged(zipfile.ZipFile(io.BytesIO(WORKBOOK)).read(SHEET)).map(
        lambda s: with_sheet(lambda _: s)
    )
    | st.text('ab@.<>"; ,()\n').map("email\n{}".format)
)
def test_a_damaged_list_gives_usable_addresses_or_names_its_file(read, content):
    try:
        listed = read(content).participants
    except InputError as error:
        assert "list.csv" in error.problems[0].file  # noqa: PT017 - either end is right
    else:
        assert listed
        assert all(each.email.count("@") == 1 and each.email.isascii() for each in listed)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-12-03",
        "3.12.2026",
        "3. 12. 2026",
        "03.12.2026 00:00",
        "3 Dec 2026",
        "2026/12/03",
        date(2026, 12, 3),
    ],
)
def test_a_last_day_as_people_write_it(read, cell):
    found = read(
        workbook([["email", "Valid until"], [ANA, cell], [BOB, "-"]]), last_day="valid until"
    )
    assert [each.last_day for each in found.participants] == [date(2026, 12, 3), None]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("03/12/2026", "may be 2026-03-12 or 2026-12-03"),
        *(
            (each, "is not a date")
            for each in ("Dec 2026", "46359", "3.12.26", "31.2.2026", "soon")
        ),
    ],
)
def test_a_last_day_is_never_guessed(read, cell, cause):
    with pytest.raises(InputError, match=rf"list\.csv:2: .* {cause}"):
        read(f"email,until\n{ANA},{cell}", last_day="until")


def test_a_column_that_the_config_names_must_be_there(read):
    with pytest.raises(InputError, match="has no column 'Status'"):
        read(f"email,State\n{ANA},gone", status="Status", inactive=["gone"])


def test_an_inactive_row_needs_no_address_and_is_not_remarked_on(read):
    found = read(f"email,on\n{ANA},yes\n{BOB},No\n,no\nnone,no", status="on", inactive=["no"])
    assert ([each.email for each in found.participants], found.unlisted) == ([ANA], ())


def test_the_company_is_the_member_and_other_columns_are_named(read):
    found = read(f"Name,Company,Tel.,Mobile,email,Notes\nAna,Alfa  d.o.o.,01 1,041 2,{ANA},x")
    assert [(p.name, p.phones) for p in found.participants] == [("Alfa d.o.o.", ("01 1", "041 2"))]
    assert found.ignored_columns == ("Name", "Notes")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("email\n" + "x\n" * 1_500_000, "100,000 rows"),
        ("email\n" + ("a@b.example.org " * 1000 + "\n") * 101, "100,000 addresses"),
        ("email,a\n" + ("x," * 50_000 + "\n") * 41, "2,000,000 cells"),
    ],
    ids=["rows", "addresses", "cells"],
)
def test_a_list_past_a_limit_is_refused(read, content, limit):
    with pytest.raises(InputError, match=f"has over {limit}"):
        read(content)


def test_empty_rows_count_for_no_limit(read):
    assert len(read(f"email,a,b,c\n{ANA},,,\n" + ",,,\n" * 600_000).participants) == 1


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_merged_cell_belongs_to_each_of_its_rows(read):
    rows = [["Company", "Status", "Email"], ["Alfa", "gone", ANA], [None, None, CENE]]
    book = openpyxl.load_workbook(
        io.BytesIO(workbook([*rows, ["Beta", "", BOB], [None, None, "b@example.org"]]))
    )
    for cells in ("A2:A3", "B2:B3", "A4:A5"):
        book.active.merge_cells(cells)
    listed = read(saved(book), status="Status", inactive="gone").participants
    assert [(each.name, each.email) for each in listed] == [
        ("Beta", BOB),
        ("Beta", "b@example.org"),
    ]


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (41555123, r"000\ 000\ 000", "041 555 123"),
        (3.8641555124e10, "General", "38641555124"),
        (38641555125, r"\+0", "+38641555125"),
        (41555123, '"+386 "## ### ###', "+386 41 555 123"),
        (2025550123, r"[<=9999999]###\-####;\(###\)\ ###\-####", "(202) 555-0123"),
        (41555123, "#,##0.00", "41555123"),
    ],
)
def test_a_phone_in_a_numeric_cell_is_as_the_sheet_shows_it(read, value, number_format, shown):
    book = openpyxl.load_workbook(io.BytesIO(workbook([["Email", "Phone"], [ANA, value]])))
    book.active["B2"].number_format = number_format
    assert read(saved(book)).participants[0].phones == (shown,)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Company,Business Phone,Mobile Phone,E-mail Address,E-mail Type,E-mail 2 Address,Notes",
            f'Alfa,1,2,{ANA},SMTP,{BOB},"On leave.\nThen write to {BOB}, or ring.\n"',
        ),
        (
            "Organization Name,Labels,E-mail 1 - Label,E-mail 1 - Value,Phone 1 - Value",
            f"Alfa,* myContacts,Work,{ANA} ::: {BOB},1 ::: 2",
        ),
        (
            "Display Name,Primary Email,Secondary Email,Work Phone,Mobile Number,Organization",
            f"Ana,{ANA},{BOB},1,2,Alfa",
        ),
    ],
    ids=["outlook", "google", "thunderbird"],
)
def test_a_mail_programs_export_gives_every_address_and_phone(read, header, row):
    listed = read(f"{header}\n{row}").participants
    assert [(e.name, e.email, e.phones) for e in listed] == [
        ("Alfa", to, ("1", "2")) for to in (ANA, BOB)
    ]


def test_the_config_names_the_columns_and_the_rulebook_the_languages(setup, cli):
    index = "extends: bsp-2021\nlanguages: [en, hu]\nlanguage_names: {hu: [magyar, Hungarian]}"
    (setup.folder / "ours.yaml").write_text(index)
    setup.participants = f"Cég;E-mail cím;Nyelv\nAlfa;{ANA};Magyar\nBeta;{BOB};English (Ireland)"
    assert "participant_columns" in cli("check", "-c", setup.write(rulebook="ours.yaml")).err
    own = {"email": "E-mail cím", "name": "Cég", "language": "Nyelv"}
    listed = setup.load(participant_columns=own).participants.participants
    assert [(each.name, each.language) for each in listed] == [("Alfa", "hu"), ("Beta", "en")]
    assert (
        "no column 'Tel'"
        in cli("check", "-c", setup.write(participant_columns=own | {"phone": "Tel"})).err
    )


@pytest.mark.parametrize("typed", ["041 111 112", "+386 41 111 112", "00386 (0)41 111-112"])
def test_a_phone_is_found_in_its_home_and_its_foreign_form(read, typed):
    listed = read(f"email,phone\n{ANA},+386 41 111 112\n{BOB},041/111-112\n{CENE},041 111 113")
    assert [each.name for each in Directory(listed.participants).search(typed)] == [ANA, BOB]
