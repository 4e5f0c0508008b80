import pytest


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("site_validation.report.process_page.write_report", lambda *arguments: None)
    monkeypatch.setattr("site_validation.report.validation_page.write_report", lambda *arguments: None)
    monkeypatch.setattr("site_validation.report.budget_page.write_report", lambda *arguments: None)


@pytest.fixture
def no_raw_report(monkeypatch):
    monkeypatch.setattr("site_validation.report.raw_page.write_report", lambda *arguments: None)
