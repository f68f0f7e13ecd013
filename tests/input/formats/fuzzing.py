"""Small valid files of each text format, and random ways to damage them.

``test_fuzzing.py`` tries a few, and ``python -m benchmarks fuzz`` many.
"""

import contextlib
import gzip
import io
import re

import numpy as np

from mcmc_tailse._cli.main import main

ROWS = 64
X = np.random.default_rng(1).normal(size=(2, ROWS, 3)).round(4)
STEPS, COUNTS = np.arange(ROWS), np.resize([1, 3, 1, 2], ROWS)


def text(header, *columns, delimiter=","):
    rows = (delimiter.join(f"{value:g}" for value in row) for row in np.column_stack(columns))
    return "\n".join([*header.splitlines(), *rows, ""])


def stan(x):
    top = "# stan_version_major = 2\n# method = sample\n# num_warmup = 4\n# save_warmup = 1\n"
    top += "# thin = 1\n# max_depth = 10\nlp__,treedepth__,divergent__,energy__,m.1.1,m.2.1,s"
    return text(top, -(x[:, 0] ** 2), COUNTS, STEPS == 9, x[:, 1] ** 2, x)


def cosmosis(settings):
    return {"c.txt": text(f"#p--a\tp--b\tpost\n{settings}", X[0], delimiter="\t")}


_BOTH, _CHAIN = X.reshape(-1, 3), np.repeat([1, 2], ROWS)
# Each format's files, by name. All of them are given to the command line.
SAMPLES = {
    "Stan CSV": {f"out_{i}.csv": stan(x) for i, x in enumerate(X)},
    "Cobaya": {
        "c.1.txt": text(
            "# weight minuslogpost a b minuslogprior chi2",
            *(COUNTS, 1 + X[0, :, 2] ** 2, X[0, :, :2], 1 + 0 * STEPS, 2 * X[0, :, 2] ** 2),
            delimiter=" ",
        )
    },
    "GetDist": {
        **{f"g_{i}.txt": text("", COUNTS, x, delimiter=" ") for i, x in enumerate(X, 1)},
        "g.paramnames": "a \\alpha\nb* b\n",
        "g.properties.ini": "temperature = 1\nsampler = mcmc\n",
    },
    "MontePython": {
        "m__1.txt": text("# After 9 accepted steps: update proposal", COUNTS, X[0], delimiter="\t"),
        "m_.paramnames": "a \t a\nb \t b\n",
    },
    "CosmoSIS": cosmosis("#sampler=emcee\n#walkers=4"),
    "CosmoSIS, tuned": cosmosis("#sampler=metropolis\n#save_during_tuning=T\n#tuning_end=8"),
    "CODA": {
        **{
            f"CODAchain{i}.txt": text("", np.tile(STEPS, 3), x.T.ravel(), delimiter=" ")
            for i, x in enumerate(X, 1)
        },
        "CODAindex.txt": "a 1 64\nb[1] 65 128\nb[2] 129 192\n",
    },
    "RevBayes": {
        "r.log": text(
            "Iteration\tReplicate_ID\tPosterior\ta\tb",
            np.arange(2 * ROWS),
            _CHAIN,
            _BOTH,
            delimiter="\t",
        )
    },
    "BEAST": {
        "b.log": text("# BEAST\nstate\tposterior\tlikelihood\ta", 10 * STEPS, X[0], delimiter="\t")
    },
    "MrBayes": {"m.p": text("[ID: 1]\nGen\tLnL\tTL\tpi(A)", 10 * STEPS, X[0], delimiter="\t")},
    "Turing": {
        "t.csv": text(
            "iteration,chain,a,b,lp,numerical_error", np.tile(STEPS, 2), _CHAIN, _BOTH, 0 * _CHAIN
        )
    },
    "chains side by side": {
        "s.csv": text(
            '"","chain1.a","chain1.b","chain2.a","chain2.b"', STEPS + 1, X[0, :, :2], X[1, :, :2]
        )
    },
    "table": {
        "t.csv": text("My run\n\nmass;speed;c\nkg;m/s;-", X[0], delimiter=";").replace(".", ",")
    },
    "table, long": {
        "l.csv": "chain,draw,parameter,value\n"
        + "".join(f"{c},{d},p{k},{x}\n" for (c, d, k), x in np.ndenumerate(X[:, :20]))
    },
    "table, of PLUMED": {"COLVAR": text("#! FIELDS time a b c", STEPS / 2, X[0], delimiter=" ")},
    "table, of GROMACS": {
        "e.xvg": text(
            '@ xaxis label "Time"\n@ s0 legend "a"\n@ s1 legend "b c"',
            STEPS / 2,
            X[0, :, :2],
            delimiter=" ",
        )
    },
    "table without a header": {"x.txt": text("", X[0], delimiter=" ")},
}
NUMBERS = [
    "0",
    "1",
    "-1",
    "2",
    "3",
    "1e7",
    "1e18",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "-inf",
]
LONG = "9" * 5000  # Python refuses to make an integer of so many digits.
WORDS = """0.5 1e999 7e-301 NA true #N/A 1,5 1d3 \N{MINUS SIGN}1 ² ٣ chain draw walker state
iteration Gen weight logw value parameter lp lp__ divergent__ energy__ minuslogpost chi2 .log_weight
time a a.1 m.0 m.9999999999.1 m[1,1] m_dim_0 chain3.a / . ~a a[ #sampler=emcee"""
TOKENS = [
    *NUMBERS,
    *WORDS.split(),
    *" \t,;|\"'#@\r\0\x1a\ufeff\xa0",
    *("", "# Adaptation terminated", "# update proposal", "#! FIELDS", "# thin = 0"),
    *(LONG, f"m.{LONG}", f"chain{LONG}.a", f"p{LONG}", "m" + ".1" * 70, "x" * 200_000),
]
COMMANDS = [
    ["check"],
    ["check", "--burn-in", "auto", "--save", "../saved.nc"],
    ["check", "--epsilon", "0.5", "--format", "json"],
    ["summary", "--burn-in", "0.25"],
    ["table", "--ci-kind", "hdi", "--direction", "--format", "latex"],
    ["table", "--distances"],
]
_SEPARATOR = re.compile(r"([\t,; =]+)")


def pick(rng, items):
    return items[rng.integers(len(items))]


def damage(rng, content):
    """Change one thing. Half of the changes fall on the first lines, where a format is declared."""
    lines = content.split("\n")
    line = rng.integers(len(lines) if rng.random() < 0.5 else min(len(lines), 9))
    rows = [_SEPARATOR.split(each) for each in lines]  # Their fields are at the even places.
    field, token = 2 * rng.integers(len(rows[line]) // 2 + 1), pick(rng, TOKENS)
    if line > 8 and rng.random() < 0.7:  # Text among the numbers would nearly always be refused.
        token = pick(rng, NUMBERS)
    match rng.integers(10):
        case 0 | 1:
            rows[line][field] = token
        case 2:
            rows[line].insert(field, token)
        case 3:  # A whole column gets one value, or takes turns between two.
            tokens = [token[:40], pick(rng, [token, pick(rng, NUMBERS)])[:40]]
            for i, row in enumerate(rows[line:]):
                row[field : field + 1] = tokens[i % 2 :][:1]
        case 4:
            for row in rows:
                del row[field : field + 2]
        case 5:
            del rows[line : line + pick(rng, [1, 2, 60, 1000])]
        case 6:
            rows[line:line] = [pick(rng, [rows[line], [token[:40]]])] * pick(rng, [1, 2, 100])
        case 7:
            rows += rows[line:]
        case 8:
            return content[: rng.integers(len(content) + 1)]
        case 9:
            return content.replace(pick(rng, [",", "\t", " ", "\n", ".", "-"]), token[:4])
    return "\n".join(map("".join, rows))


def encoded(rng, content):
    data = bytearray(content.encode(pick(rng, ["utf-8"] * 18 + ["utf-16", "latin-1"]), "replace"))
    if rng.random() < 0.03:
        data = bytearray(gzip.compress(data, mtime=0))
    if data and rng.random() < 0.1:
        data[rng.integers(min(len(data), pick(rng, [8, 200, 10**6])))] = rng.integers(256)
    return bytes(data)


def case(seed):
    """Give some damaged files, and a command for them."""
    rng = np.random.default_rng(seed)
    files = dict(pick(rng, list(SAMPLES.values())))
    for _ in range(pick(rng, [1, 1, 2, 3, 6])):
        name = pick(rng, list(files))
        files[name] = damage(rng, files[name])
    return {name: encoded(rng, content) for name, content in files.items()}, pick(rng, COMMANDS)


def run(folder, files, command):
    """Give the exit code and the notices of a command on these files alone."""
    (own := folder / "files").mkdir(exist_ok=True)
    for old in own.iterdir():
        old.unlink()
    for name, data in files.items():
        (own / name).write_bytes(data)
    with (
        contextlib.chdir(own),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as notices,
    ):
        code = main([command[0], *files, *command[1:], "--traceback"])
    return code, notices.getvalue()


def is_our_fault(notices):
    return "tailse: internal error" in notices or "tailse: memory ran out" in notices
