import zipfile

import docx
import pytest

import emcflow
from emcflow.schemas.errors import InputError


@pytest.fixture
def write(lab, write_product, tmp_path):
    write_product(lines={100: 80}, keys='customer = "A & B <Ltd>"\neut = "$5 \\u0007meter"')
    lab.run()

    def written(template=None):
        if template:
            template.save(tmp_path / "lab.docx")
        given = template and tmp_path / "lab.docx"
        emcflow.write_report("product", tmp_path / "a.docx", lab.store_path, template=given)
        return docx.Document(tmp_path / "a.docx")

    return written


def rows(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


@pytest.mark.slow
def test_it_has_real_tables_and_figures(lab, write):
    made, worst = write(), lab.table("product", "peaks").iloc[0]
    peaks = next(rows(table) for table in made.tables if rows(table)[0][0] == "Frequency")
    margin = peaks[1][peaks[0].index("Margin (dB)")]
    assert (peaks[1][0], margin) == ("100 MHz", f"−{-worst['margin_db']:.1f}")
    assert ["Customer", "A & B <Ltd>"] in [row for table in made.tables for row in rows(table)]
    assert any(paragraph.text.startswith("FAIL") for paragraph in made.paragraphs)
    assert "DRAFT" in made.sections[0].footer.paragraphs[0].text
    assert len(made.inline_shapes) == 4


@pytest.mark.slow
def test_a_template_keeps_its_own_text_and_loses_its_past(write, tmp_path):
    template = docx.Document()
    template.core_properties.author = "SECRET author"
    template.sections[0].header.paragraphs[0].text = "For {{customer}}"
    first = template.add_paragraph("Verdict: {")
    first.add_run("{ ver").bold = True
    first.add_run("dict }} on {{date}}.")
    template.add_comment(first.runs, "SECRET remark")
    template.add_table(1, 1).cell(0, 0).text = "{{site}}"
    template.add_paragraph("{{results}}")
    template.add_paragraph("Our closing words")
    template.styles["List Bullet"].delete()
    made = write(template)

    texts = [paragraph.text for paragraph in made.paragraphs]
    assert (texts[0], texts[-1]) == ("Verdict: Fail on 2026-05-04.", "Our closing words")
    assert ("Checks" in texts, "Draft" in texts) == (True, True)
    assert made.sections[0].header.paragraphs[0].text == "For A & B <Ltd>"
    assert rows(made.tables[0]) == [["cell"]]
    with zipfile.ZipFile(tmp_path / "a.docx") as archive:
        assert not any(b"SECRET" in archive.read(name) for name in archive.namelist())


def test_mistakes_in_a_template_are_named(lab, write, tmp_path):
    template = docx.Document()
    template.add_paragraph("{{custmer}}")
    with pytest.raises(InputError, match=r'lab\.docx: {{custmer}} .* mean "customer"'):
        write(template)
    with pytest.raises(InputError, match="cannot be opened"):
        emcflow.write_report("product", tmp_path / "a.docx", lab.store_path, template=__file__)
