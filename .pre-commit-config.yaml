# The tools come from the active environment, at the versions that pyproject.toml gives and CI uses.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: imports
        name: import layers
        entry: lint-imports
        language: system
        files: ^(nwb_motorcode/|pyproject\.toml)
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(nwb_motorcode/|pyproject\.toml)
        pass_filenames: false
      - id: reference
        name: generated reference pages
        entry: python -m docs.make_reference
        language: system
        files: ^(nwb_motorcode/|spec/|docs/make_)
        pass_filenames: false
