"""Results as CSV, JSON, Markdown, LaTeX, plots and HTML."""

from hsidenoise.report.batch import CubeOutcome, is_summary_table, summary_csv, summary_json
from hsidenoise.report.compared import comparison_content, comparison_records, comparison_table, trace_csv
from hsidenoise.report.compared_page import comparison_page
from hsidenoise.report.datasheet import datasheet, datasheet_page
from hsidenoise.report.denoised import check_report_names, report_content
from hsidenoise.report.profiles import profile_chart
from hsidenoise.report.scored import TABLE_ENDINGS, Evaluation
from hsidenoise.report.text import Table, check_endings, csv_text, encoded, json_text
from hsidenoise.report.trials import FIGURES, NOISY, Comparison, Method, Trial
from hsidenoise.report.verdict import percent
from hsidenoise.report.views import View, choose_view, mean_profile, spectrum

__all__ = [
    "FIGURES",
    "NOISY",
    "TABLE_ENDINGS",
    "Comparison",
    "CubeOutcome",
    "Evaluation",
    "Method",
    "Table",
    "Trial",
    "View",
    "check_endings",
    "check_report_names",
    "choose_view",
    "comparison_content",
    "comparison_page",
    "comparison_records",
    "comparison_table",
    "csv_text",
    "datasheet",
    "datasheet_page",
    "encoded",
    "is_summary_table",
    "json_text",
    "mean_profile",
    "percent",
    "profile_chart",
    "report_content",
    "spectrum",
    "summary_csv",
    "summary_json",
    "trace_csv",
]
