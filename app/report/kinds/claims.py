"""What other claims are worth."""

from crosshold.pricing.claims.prices import PayoffResult
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.summary import Summary, amount, named, summarise
from crosshold.report.views import View

DETAILED = 5


@summarise.register
def payoff_summary(result: PayoffResult) -> Summary:
    prices = result.tables["payoffs"]
    findings = [
        f"{named([name])} is worth {amount(row, 'price', unit=result.unit)} today."
        for name, row in prices.head(DETAILED).iterrows()
    ]
    findings += [f"The table has all {len(prices):,} claims."] * (len(prices) > DETAILED)
    caption = "What each claim is worth today, with its 95% interval."
    chart = rows_chart("Prices", "plot_payoffs", result, rows_for(len(prices)), caption)
    views = [View("Prices today", prices), View("Terms", result.tables["terms"])]
    return Summary("Prices of claims", findings, views, [chart])
