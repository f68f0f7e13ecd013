import pytest

from mcmc_tailse._input.formats.logs import TEXT_FORMATS
from tests.input.formats.fuzzing import LONG, SAMPLES, case, is_our_fault, run


def test_there_is_a_valid_sample_of_every_format(tmp_path):
    assert {name.partition(",")[0] for name in SAMPLES} == {each.name for each in TEXT_FORMATS}
    for name, files in SAMPLES.items():
        code, notices = run(tmp_path, {k: text.encode() for k, text in files.items()}, ["summary"])
        assert code == 0, notices
        assert f"read as {name.partition(',')[0]}:" in notices


@pytest.mark.slow
def test_damaged_files_are_read_or_refused_with_a_cause(tmp_path):
    outcomes = [run(tmp_path, *case(seed)) for seed in range(150)]
    assert [notices for _, notices in outcomes if is_our_fault(notices)] == []
    assert 30 < sum(code == 2 for code, _ in outcomes) < 120


STAN = SAMPLES["Stan CSV"]["out_0.csv"]
FINDINGS = {
    "a stray quote before a long field": 'a,b\n1.5,"' + "x" * 200_000 + "\n2.5,3.5\n",
    "an infinite count of divergences": "lp__,divergent__,a\n" + "-1.5,inf,0.5\n-2.5,0,0.7\n" * 9,
    "a NUL in the name of a target that fails": "a\0b,c\n" + "1.5,2.5\n" * 9,
    "a long run of digits, which took minutes": "a b\n" + "9" * 100_000 + "x\n1 2\n",
    "a long table of text": "draw,parameter,value,x\n"
    + "".join(f"{i // 2},p{i % 2},a,1.5\n" for i in range(80)),
    "an index of 5,000 digits": STAN.replace("m.2.1", f"m.{LONG}"),
    "an element with 70 indices": STAN.replace(",s\n", ",s" + ".1" * 70 + "\n"),
    "such a number for a chain": f"chain{LONG}.a,chain1.a\n1.5,2.5\n0.5,3.5\n",
    "such a number in its label": f"chain,a\np{LONG},2.5\nq,3.5\n",
    "a thinning of 0": STAN.replace("thin = 1", "thin = 0"),
    "a depth that is no number": STAN.replace("max_depth = 10", "max_depth = ten"),
    "no count of walkers": SAMPLES["CosmoSIS"]["c.txt"].replace("#walkers=4\n", ""),
}


@pytest.mark.timeout(120)
@pytest.mark.parametrize("name", FINDINGS)
def test_what_fuzzing_has_found(tmp_path, name):
    _, notices = run(tmp_path, {"draws": FINDINGS[name].encode()}, ["check", "--save", "../run.nc"])
    assert not is_our_fault(notices), notices
