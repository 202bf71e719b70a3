from pathlib import Path

from deploy.grafana.generator.dashboards import files

for name, text in files().items():
    (Path(__file__).parent.parent / "dashboards" / name).write_text(text, encoding="utf-8")
