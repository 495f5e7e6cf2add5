"""An adverse scenario with fire sales and capital ratios, from files to a report."""

import subprocess
import sys

import crosshold as ch

subprocess.run([sys.executable, "-m", "crosshold", "example", "adverse"], check=True)
network, model = ch.load("adverse/fire_sales.toml")
result = ch.cascade(network, model, ch.load_scenarios("adverse/adverse.toml"))

print(result.system_channels.round(1))
print(result.firms.loc["Adverse", ["sold", "fire_sale_loss", "capital_ratio", "breached"]])
ch.save(result, "adverse-results")
print("adverse-results/report.html")
