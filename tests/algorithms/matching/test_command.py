from pathlib import Path

from portable.algorithms import find_matches
from support import pairs

TEXTS = {"one": pairs.text(700, 1), "empty": "", "=two": pairs.text(500, 2), "end": "ACGTA"}
FASTA = "".join(f">{name}\n{text}\n" for name, text in TEXTS.items())


def test_each_record_is_searched_apart(command):
    found = command("search acgtnac texts -k 1 --both-strands --iupac --json", texts=FASTA).json
    expected = [
        {"pattern": "acgtnac", "text": name, **each._asdict()}
        for name, text in TEXTS.items()
        for each in find_matches("ACGTNAC", text, 1, True, True)
    ]
    assert found == expected != []
    across = TEXTS["one"][-8:] + TEXTS["=two"][:8]
    assert len(command(f"search {across} texts").rows) == 1


def test_a_file_of_patterns(command):
    command(
        "search patterns texts none --lines -o out",
        patterns=f"\n{TEXTS['=two'][5:25]}\n",
        texts=FASTA,
        none="",
    )
    assert Path("out").read_text().splitlines()[1:] == ["2\t'=two\t5\t25\t0\t+\t20="]
    assert "primers.fa: no such file" in command("search primers.fa texts", 2).err


def test_codes_stand_for_their_bases_in_dna(command):
    text = f">t\n{TEXTS['one'][:50]}GTGCCAGCAGCCGCGGTAANNNN\n"
    for pattern in ("GTGYCAGCMGCCGCGGTAA", "GUGCCAGCAGCCGCGGUAA", "GTGCCAGCNGCCGCGGTAA"):
        assert command(f"search {pattern} text", text=text).rows[1][2:5] == ["50", "69", "0"]
    assert [row[2] for row in command("search NNNN text").rows[1:]] == ["69"]
    assert "--iupac" in command("search GTGYCAGC text --keep-case", 2).err
    assert "neither a file nor DNA" in command("search primers text", 2).err
    assert len(command("search CCAGCAGCCGCGGT rna", rna=text.replace("T", "U")).rows) == 2
    assert len(command("search KRY protein", protein="MKVLEGACQKRYPF").rows) == 2
