# A rule for each file that `offer` was given. It has no command, so Snakemake deletes nothing.

for name, made_mark, path in OFFERED:

    rule:
        name:
            name
        input:
            made_mark,
        output:
            path,
