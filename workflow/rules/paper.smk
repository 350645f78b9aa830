# The `paper` target. Its sweeps join SWEEPS, and so go through the rules of any other.

from agmcore.studies.paper.config import FIGURES

PAPER_SWEEPS.update({f"_paper_{k}": targets_of(c) for k, c in PAPER.sweeps.items()})
SWEEPS.update(PAPER_SWEEPS)

PAPER_MANIFEST = manifest_of(PAPER.files.root)
PAPER_EVIDENCE = [
    PAPER_MANIFEST.mark(PAPER.files.frozen),
    *(sweep.summary_mark for sweep in PAPER_SWEEPS.values()),
]


rule paper:
    input:
        [
            offer(
                f"paper_claims_{path.suffix[1:]}",
                PAPER_MANIFEST.mark(PAPER.files.claims),
                path,
                "paper/claims",
                category="Scorecard",
                labels={"file": path.name},
            )
            for path in (PAPER.files.claims, PAPER.files.scorecard)
        ],
        [
            offer(
                f"paper_figure_{name}",
                PAPER_MANIFEST.mark(PAPER.files.figures),
                PAPER.files.figures / f"{name}.png",
                f"paper/{name}",
                category="Paper",
                subcategory=group.replace("_", " ").capitalize(),
                labels={"figure": name.replace("_", " ")},
            )
            for group, names in FIGURES.items()
            for name in names
        ],
        PAPER_EVIDENCE,


rule paper_frozen:
    output:
        PAPER_MANIFEST.mark(PAPER.files.frozen),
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
        PAPER_MANIFEST.mark(PAPER.files.claims),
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
        PAPER_MANIFEST.mark(PAPER.files.figures),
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
