include: "workflow/main.smk"
