# The `paper` target. Its sweeps join SWEEPS, and so go through the rules of any other.

from agmcore.studies.paper.config import FIGURES

PAPER_SWEEPS.update({f"_paper_{k}": targets_of(c) for k, c in PAPER.sweeps.items()})
SWEEPS.update(PAPER_SWEEPS)

PAPER_EVIDENCE = [
    PAPER.files.frozen,
    *(path for sweep in PAPER_SWEEPS.values() for path in sweep.summaries),
]
PAPER_FIGURES = [(group, name) for group, names in FIGURES.items() for name in names]
PAPER_PICTURES = [
    PAPER.files.figures / f"{name}.{kind}"
    for _, name in PAPER_FIGURES
    for kind in ("png", "pdf")
]


rule paper:
    input:
        PAPER.files.claims,
        PAPER_PICTURES,
        PAPER.files.scorecard,
        PAPER_EVIDENCE,


rule paper_frozen:
    output:
        directory(PAPER.files.frozen),
    log:
        MAIN.log("paper-frozen"),
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        folder=PAPER.files.root,
        settings=lambda wildcards: PAPER.frozen.model_dump_json(),
    shell:
        "agm paper --frozen {params.settings:q} -- {params.folder:q} 2>&1 | tee -i {log:q}"


rule paper_claims:
    input:
        PAPER_EVIDENCE,
    output:
        report(
            PAPER.files.claims,
            caption="../report/paper/claims.rst",
            category="Scorecard",
            labels={"file": "claims.csv"},
        ),
        report(
            PAPER.files.scorecard,
            caption="../report/paper/claims.rst",
            category="Scorecard",
            labels={"file": "claims.html"},
        ),
    log:
        MAIN.log("paper-claims"),
    threads: 2
    resources:
        mem_mb=1800,
        runtime=lambda wildcards, attempt: attempt * 60,
    params:
        folder=PAPER.files.root,
    shell:
        "agm paper --claims --threads {threads} -- {params.folder:q} 2>&1 | tee -i {log:q}"


rule paper_figures:
    input:
        PAPER_EVIDENCE,
    output:
        [
            report(
                PAPER.files.figures / f"{name}.png",
                caption=f"../report/paper/{name}.rst",
                category="Paper",
                subcategory=group.replace("_", " ").capitalize(),
                labels={"figure": name.replace("_", " ")},
            )
            for group, name in PAPER_FIGURES
        ],
        [PAPER.files.figures / f"{name}.pdf" for _, name in PAPER_FIGURES],
    log:
        MAIN.log("paper-figures"),
    threads: 2
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        folder=PAPER.files.root,
    shell:
        "agm paper --figures --threads {threads} -- {params.folder:q} 2>&1 | tee -i {log:q}"
