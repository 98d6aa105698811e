"""Each of the reader's remedies, followed to the letter, gives the values that were meant."""

# ruff: noqa: E501

from typing import NamedTuple

import pytest

from protogyny._support.errors import InputError


class Case(NamedTuple):
    """Rows are written with spaces between them, and ~ for a space within one."""

    table: str
    sent: str
    remedy: str
    edits: tuple[str, ...]
    """What the remedy asks, as pairs of old and new text."""
    meant: dict[str, list]
    options: dict = {}  # noqa: RUF012


AGES = "fleet,year,age,proportion,sample_size "
SEXED = "fleet,year,sex,age,proportion,sample_size "
LENGTHS = "fleet,year,length,proportion,sample_size "
LIFE = "age,natural_mortality,weight"
CATCH = "fleet,year,catch,unit,cv "
INDEX = "fleet,year,index,cv"
RATIO = "year,male_fraction,sample_size"
SEXES = "year,age,female,male"
F = "fleet,year,age,f"


def fish(year, lengths, each=1):
    return "".join(f" a,{year},{length}" * each for length in lengths)


# fmt: off
CASES = [
    Case("indices", f"{INDEX} a,2001,-2,0.1", "Correct", ("-2", "2"), {"index": [2]}),
    Case("indices", f"{INDEX} a,2001,2,20", "%", (",20\n", ",20%\n"), {"cv": [0.2]}),
    Case("indices", f"{INDEX} a,2001,#N/A,0.1 a,2002,3,0.1", "NA", ("#N/A", "NA"), {"index": [3]}),
    Case("indices", f"{INDEX} a,2001,2,0.1 a,2002,3,", "Fill it in", ("3,\n", "3,0.2\n"), {"cv": [0.1, 0.2]}),
    Case("indices", f"{INDEX} a,2001,2,0.1 a,2001,2,0.1~", "Remove or merge", ("a,2001,2,0.1 \n", ""), {"index": [2]}),
    Case("indices", f"{INDEX} Reef,2001,2,0.1 reef,2002,3,0.1", "one way", ("Reef", "reef"), {"fleet": ["reef"] * 2}),
    Case("indices", f"{INDEX} long-line,2001,2,0.1 longline,2002,3,0.1", "one way", ("-", ""), {"fleet": ["longline"] * 2}),
    Case("indices", f"{INDEX},measure a,2001,2,0.1,biomass a,2002,3,0.1,", "the same in every row", (",\n", ",biomass\n"), {"measure": ["biomass"] * 2}),
    Case("indices", "fleet,year,index~(log),cv a,2001,1,0.1", "Give the values", (" (log)", "", ",1,", ",2.72,"), {"index": [2.72]}),
    Case("indices", "fleet,year,indx,cv a,2001,2,0.1", "rename that", ("indx", "index"), {"index": [2]}),
    Case("indices", "fleet,year,index a,2001,2", "Add it", ("index", "index,cv", ",2\n", ",2,0.1\n"), {"cv": [0.1]}),
    Case("indices", f"{INDEX},measur a,2001,2,0.1,biomass", "Did you mean 'measure'", ("measur", "measure"), {"measure": ["biomass"]}),
    Case("indices", f"{INDEX},depth a,2001,2,0.1,30", 'ignore = ["depth"]', (), {"index": [2]}, {"ignore": ["depth"]}),
    Case("indices", f"{INDEX} a,2001,2,5,0.1", "Give every column a heading", ("2,5", '2.5'), {"index": [2.5]}),
    Case("indices", f"{INDEX} a,2001,2,0.1 a,2002,3", "Complete the row", (",3\n", ",3,0.2\n"), {"cv": [0.1, 0.2]}),
    Case("indices", f"{INDEX},index a,2001,2,0.1,3", "Remove or rename all but one", (",index\n", "\n", ",3\n", "\n"), {"index": [2]}),
    Case("indices", f'{INDEX} a,2001,"2,0.1 a,2002,3,0.1', "Close or remove it", ('"', ""), {"index": [2, 3]}),
    Case("indices", "fleet;year;index;cv a;2001;2,5;0.1", "one decimal mark", ("2,5", "2.5"), {"index": [2.5]}),
    Case("indices", "fleet;year;index;cv a;2001;1,250;1", "Remove any thousands", ("1,250", "1250"), {"index": [1250]}),
    Case("indices", "fleet;year;index;cv a;2001;1,250;1", "decimal", (), {"index": [1.25]}, {"decimal": ","}),
    Case("indices", f"{INDEX} a,2001,NA,0.1", "Fill it in, or do not list it", ("NA", "2"), {"index": [2]}),
    Case("catches", f"{CATCH}a,2019-2020,5,t,0.1 a,2020-2021,6,t,0.1", "year", ("-2020", "", "-2021", ""), {"year": [2019, 2020]}),
    Case("catches", f"Landings~in~thousands~of~tonnes {CATCH}a,2001,5,t,0.1", "Give the values in t, and remove these words", ("Landings in thousands of tonnes\n", "", ",5,", ",5000,"), {"catch": [5000], "unit": ["t"]}),
    Case("catches", "fleet,year,catch~(lb),unit,cv a,2001,5,t,0.1", "Give the unit in one place", (" (lb)", ""), {"catch": [5], "unit": ["t"]}),
    Case("catches", "year,a~(t),b~(t),Total~(t),cv 2001,5,6,12,0.1", "Correct it", ("12", "11"), {"catch": [5, 6]}),
    Case("sex_ratios", "year,male~(%),sample_size 2001,0.2,50", "take the % out", ("male (%)", "male_fraction"), {"male_fraction": [0.2]}),
    Case("sex_ratios", "year,male_fraction~(%),sample_size 2001,0.2,50", "write % in cells", ("0.2", "0.2%"), {"male_fraction": [0.002]}),
    Case("selectivity", "fleet,age,selectivity a,1,5 a,2,80%", "the same way", (",5\n", ",5%\n"), {"selectivity": [0.05, 0.8]}),
    Case("sex_ratios", f"{RATIO} 2001,20%,50 2002,10,50", "head the column 'male_fraction (%)'", ("fraction", "fraction (%)"), {"male_fraction": [0.2, 0.1]}),
    Case("sex_ratios", f"{RATIO},last_year 2001,0.2,50,1999", "Correct one", ("1999", "2003"), {"last_year": [2003]}),
    Case("sex_ratios", f"{RATIO} 2001,0.2,0", "Correct it", (",0\n", ",50\n"), {"sample_size": [50]}),
    Case("sex_ratios", "year,male_fraction 2001,0.2", "number of fish sexed", ("fraction", "fraction,sample_size", "0.2", "0.2,50"), {"sample_size": [50]}),
    Case("sex_ratios", f"{RATIO},logit_sd 2001,0.2,50,0.3", "Keep one", (",0.3", ","), {"sample_size": [50]}),
    Case("sex_ratios", "year,male_fraction,logit_sd 2001,0,0.3", "sample_size instead", ("logit_sd", "sample_size", "0.3", "40"), {"sample_size": [40]}),
    Case("sex_ratios", "year,female,male 2001,80,20 2002,90,10", "add the number of fish as sample_size", ("male\n", "male,sample_size\n", "20\n", "20,35\n", "10\n", "10,60\n"), {"male_fraction": [0.2, 0.1], "sample_size": [35, 60]}),
    Case("sex_ratios", "year,female,male 2001,30, 2002,9,1", "Write 0", (",\n", ",0\n"), {"male_fraction": [0, 0.1]}),
    Case("sex_ratios", "year,female,male 2001,0.8,0.2", "add a sample_size column", ("male\n", "male,sample_size\n", "0.2", "0.2,35"), {"male_fraction": [0.2], "sample_size": [35]}),
    Case("sex_ratios", "year,sex 2001,1 2001,1 2001,1 2001,2", "Use words", (",1\n", ",female\n", ",2\n", ",male\n"), {"male_fraction": [0.25]}),
    Case("sex_ratios", f"{RATIO},zone 2001,0.2,50,in 2001,0.1,50,out 2001,0.15,100,all", "remove these rows", ("2001,0.15,100,all\n", ""), {"male_fraction": [0.2, 0.1]}),
    Case("fertility", "Given~in~percent year,fertilised,sample_size 2001,0.9,50", "Put (%) in the heading", ("fertilised", "fertilised (%)", "0.9", "90"), {"fertilised": [0.9]}),
    Case("sex_at_age", f"{SEXES} 2001,1,0.75,0.25", "as sample_size", ("male\n", "male,sample_size\n", "0.25", "0.25,40"), {"male": [0.25], "sample_size": [40]}),
    Case("sex_at_age", f"{SEXES},sample_size 2001,1,0,0,9 2001,2,0.5,0.5,8", "or remove it", ("2001,1,0,0,9\n", ""), {"age": [2]}),
    Case("sex_at_age", f"{SEXES} 2001,1,5, 2001,2,4,1", "Write 0", (",\n", ",0\n"), {"male": [0, 1]}),
    Case("sex_at_age", f"{SEXES} 2001,2+,5,1 2001,3,4,2", "Merge the rows above", ("5,1\n2001,3,4,2", "9,3"), {"female": [9], "male": [3], "plus": [True]}),
    Case("sex_at_age", f"{SEXES} 2001,1-3,5,1 2001,3,4,2", "each age one bin", ("1-3", "1-2"), {"age": [1, 3]}),
    Case("sex_at_age", f"fleet,{SEXES} a,2001,1,5,1 ,2001,2,4,2", "Fill it in, in every row", ("\n,", "\na,"), {"fleet": ["a", "a"]}),
    Case("sex_at_age", "year,age,sex,count 2001,1,F,2.5 2001,1,M,1", "Write the number of fish", ("2.5", "3"), {"female": [3]}),
    Case("sex_at_age", "year,age,sex 2001,1,F 2001,1,F ,1,M", "Fill it in, in every row", ("\n,", "\n2001,"), {"female": [2], "male": [1]}),
    Case("sex_at_age", "year,age,sex 2001,NA,F 2001,NA,F", "Fill them in", ("NA", "4"), {"female": [2]}),
    Case("age_compositions", "fleet,year,age a,2001,1-2 a,2001,1-2 a,2001,1-2 a,2001,3", "Give proportions by bin", ("age\n", "age,proportion,sample_size\n", "a,2001,1-2\n" * 3, "a,2001,1-2,0.75,4\n", ",3\n", ",3,0.25,4\n"), {"proportion": [0.75, 0.25]}),
    Case("sex_at_age", "year,1,2,3 2001,4,5,6", "give each age a row of its own", ("year,1,2,3\n2001,4,5,6", f"{SEXES}\n2001,1,4,0\n2001,2,5,0"), {"female": [4, 5]}),
    Case("sex_at_age", "year,what,1,2 2001,female,4,5 2001,male,0,1 2001,females,4,5", "Keep one row", ("2001,females,4,5\n", ""), {"female": [4, 5]}),
    Case("sex_at_length", "year,length,female,male 2001,10-20,5,0 2001,20-40,4,1 2001,40-50,1,3", "bins of one width", ("20-40,4,1", "20-30,3,0\n2001,30-40,1,1"), {"length": [10, 20, 30, 40]}),
    Case("transitionals", "year,age,transitional,female 2001,3,0.1,0.9", "Give counts", ("0.1,0.9", "2,18"), {"transitional": [2]}),
    Case("life_history", f"{LIFE} 2,0.3,1 3,0.3,2 4,0.3,3", "Start at age 0 or 1", ("\n2,", "\n1,0.3,0.5\n2,"), {"weight": [0.5, 1, 2, 3]}),
    Case("life_history", f"{LIFE} 1,0.3,1 2,0.3,2 4,0.3,4", "Give every age", ("\n4,", "\n3,0.3,3\n4,"), {"weight": [1, 2, 3, 4]}),
    Case("life_history", f"{LIFE} 1,0.3,1 2,0.3,2 3-4,0.3,4", "each age its own value", ("3-4", "3,0.3,3\n4"), {"weight": [1, 2, 3, 4]}),
    Case("life_history", f"{LIFE} 1,0.3,0 2,0.3,2 3,0.3,4", "Give it in kg", ("0.3,0\n", "0.3,0.02\n"), {"weight": [0.02, 2, 4]}),
    Case("life_history", f"{LIFE},length 1,0.3,1,20 2,0.3,2, 3,0.3,4,40", "at every age", (",\n", ",30\n"), {"length": [20, 30, 40]}),
    Case("life_history", f"{LIFE}~(g) 1,0.3,500 2,0.3,900 3,0.3,950", "Convert it to kg, and give its unit as kg", ("(g)", "(kg)", "500", "0.5", "900", "0.9", "950", "0.95"), {"weight": [0.5, 0.9, 0.95]}),
    Case("life_history", "age,M~(per~month),weight 1,0.02,1 2,0.02,2 3,0.02,3", "Convert it to natural_mortality itself", (" (per month)", "", "0.02", "0.24"), {"natural_mortality": [0.24] * 3}),
    Case("life_history", f"Monthly~rates {LIFE} 1,0.02,1 2,0.02,2 3,0.02,3", "with time in years", ("Monthly rates\n", "", "0.02", "0.24"), {"natural_mortality": [0.24] * 3}),
    Case("life_history", "age,M~(%),weight 1,20,1 2,20,2 3,20,3", "Give the values", (" (%)", "", "20", "0.22"), {"natural_mortality": [0.22] * 3}),
    Case("fishing_at_age", f"{F},weight a,2001,1,0.1,0", "write NA", (",0\n", ",NA\n"), {"f": [0.1]}),
    Case("fishing_at_age", F + "".join(f" {n},2001,{a},{a * f:.2f}" for n, f in (("a", 0.1), ("b", 0.2), ("zz", 0.3)) for a in (1, 2)), "remove it", ("zz,2001,1,0.30\nzz,2001,2,0.60\n", ""), {"f": [0.1, 0.2, 0.2, 0.4]}),
    Case("numbers_at_age", "Numbers~(millions) year,1,2 2001,3,2", "Give the values in fish", ("Numbers (millions)\n", "", "3,2", "3e6,2e6"), {"number": [3e6, 2e6]}),
    Case("numbers_at_age", "age,2001,2002 1,30,20 2,10,15", "Give each year a row of its own", ("age,2001,2002\n1,30,20\n2,10,15", "year,1,2\n2001,30,10\n2002,20,15"), {"number": [30, 10, 20, 15]}),
    Case("numbers_at_age", "year,1,2,3-Apr,5 2001,9,8,7,6", "Head it like", ("3-Apr,5", "3,4"), {"number": [9, 8, 7, 6]}),
    Case("numbers_at_age", "2000,5,4 year,1,2 2001,3,2", "Keep one table", ("2000,5,4\nyear,1,2", "year,1,2\n2000,5,4"), {"number": [5, 4, 3, 2]}),
    Case("age_compositions", f"{AGES}a,2001,1,0,9 a,2001,2,0,9 a,2002,1,0.5,9 a,2002,2,0.5,9", "Remove its rows", ("a,2001,1,0,9\na,2001,2,0,9\n", ""), {"year": [2002] * 2}),
    Case("age_compositions", f"{AGES}a,2001,1,0.25,5 a,2001,2,0.75,15", "Repeat the whole sample's value", (",5\n", ",20\n", ",15\n", ",20\n"), {"proportion": [0.25, 0.75], "sample_size": [20, 20]}),
    Case("age_compositions", f"{AGES}a,2001,1,1,5", "Add the other ages", (",5\n", ",5\na,2001,2,0,5\n"), {"proportion": [1, 0]}),
    Case("age_compositions", f"{AGES}a,2001,1,0.5,9 a,2001,3,0.5,9 a,2002,1,0.2,9 a,2002,2,0.2,9 a,2002,3,0.6,9", "with a proportion of 0", ("a,2001,3", "a,2001,2,0,9\na,2001,3"), {"proportion": [0.5, 0, 0.5, 0.2, 0.2, 0.6]}),
    Case("age_compositions", f"{AGES}a,2001,1,0.5,9 a,2001,2-3,0.5,9", "add their bin", ("2-3,0.5,9", "2-3,0.4,9\na,2001,4,0.1,9"), {"age": [1, 2, 4]}),
    Case("age_compositions", f"{AGES}a,2001,1,0.5,9 a,2001,<3,0.2,9 a,2001,4,0.3,9", "both of its ends", ("<3", "2-3"), {"age": [1, 2, 4]}),
    Case("age_compositions", f"{SEXED}a,2001,F,1,0.5,200 a,2001,F,2,0.5,200 a,2001,M,1,0.25,200 a,2001,M,2,0.75,200", "its own number of fish", ("0.5,200", "0.5,180", "5,200", "5,20"), {"proportion": [0.45, 0.45, 0.025, 0.075], "sample_size": [200] * 4}),
    Case("age_compositions", f"{SEXED}a,2001,F,1,0.5,50 a,2001,F,2,0.5,50 a,2001,M,1,0.2,50 a,2001,M,2,0.8,50", "halve the proportions and give their total", ("0.2,", "0.1,", "0.5,", "0.25,", "0.8,", "0.4,", ",50", ",100"), {"proportion": [0.25, 0.25, 0.1, 0.4], "sample_size": [100] * 4}),
    Case("age_compositions", f"{SEXED}a,2001,F,1,0.5,9 a,2001,F,2,0.5,9 a,2001,all,1,0.2,9 a,2001,all,2,0.8,9", "keep one form", ("a,2001,F,1,0.5,9\na,2001,F,2,0.5,9\n", ""), {"proportion": [0.2, 0.8]}),
    Case("age_compositions", "fleet,year,age,caught a,2001,1,3 a,2001,2,9", "head it 'count'", ("caught", "count"), {"proportion": [0.25, 0.75], "sample_size": [12, 12]}),
    Case("age_compositions", "fleet,year,age a,2001,1 a,2001,1 a,2001,2+ a,2001,3", "in the same bins", (",3\n", ",2+\n"), {"proportion": [0.5, 0.5]}),
    Case("length_compositions", f"{LENGTHS}a,2001,10~cm,0.5,9 a,2001,200~mm,0.5,9", "Use one unit", ("200 mm", "20 cm"), {"length": [10, 20]}),
    Case("length_compositions", f"{LENGTHS}a,2001,10-15,0.5,9 a,2001,20-25,0.5,9", "Give every bin, even if 0", ("a,2001,20", "a,2001,15-20,0,9\na,2001,20"), {"proportion": [0.5, 0, 0.5]}),
    Case("length_compositions", f"fate,{LENGTHS}landd,a,2001,10,0.5,9 landd,a,2001,20,0.5,9", "Did you mean 'landed'", ("landd", "landed"), {"fleet": ["a", "a"]}),
    Case("length_compositions", "fleet,year,length" + fish(2001, (30, 31, 32), 10) + " a,2001,310", "mistyped", ("310", "31"), {"sample_size": [31] * 3}),
    Case("length_compositions", "fleet,year,length" + fish(2001, (10, 11, 12, 13), 5) + fish(2002, (10, 15, 20, 25), 5), "in the same bins", (",11\n", ",10\n", ",12\n", ",10\n", ",13\n", ",10\n"), {"length": [10, 15, 20, 25] * 2}),
    Case("length_compositions", "fleet,year,length~(midpoint),proportion,sample_size a,2001,12.5,0.5,9 a,2001,17.5,0.3,9 a,2001,25,0.2,9", "Give the lower edge of each bin, and remove these words", (" (midpoint)", "", "12.5", "10", "17.5", "15", ",25,", ",20,"), {"length": [10, 15, 20]}),
    Case("length_compositions", "Lengths~in~mm fleet,year,length~(cm),proportion,sample_size a,2001,10,0.5,9 a,2001,20,0.5,9", "Put the unit in the heading", ("Lengths in mm\n", ""), {"length": [10, 20]}),
    Case("length_compositions", "length,2019-03-01,2020-03-01 10,4,5 20,4,15", "Give each year a row of its own", ("length,2019-03-01,2020-03-01\n10,4,5\n20,4,15", "fleet,year,length,count\na,2019,10,4\na,2019,20,4\na,2020,10,5\na,2020,20,15"), {"proportion": [0.5, 0.5, 0.25, 0.75]}),
]
# fmt: on


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.table}: {case.remedy}")
def test_a_remedy_followed_to_the_letter_gives_what_was_meant(case, read):
    text = case.sent.replace(" ", "\n").replace("~", " ") + "\n"
    try:
        told = " ".join(read(case.table, text, strict=True).warnings)
    except InputError as error:
        told = " ".join(problem.remedy for problem in error.problems)
    assert case.remedy in told

    for old, new in zip(case.edits[::2], case.edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    table = read(case.table, text, strict=True, **case.options)
    assert table.warnings == ()
    for column, values in case.meant.items():
        assert table.frame[column].tolist() == pytest.approx(values)
