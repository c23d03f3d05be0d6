import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from pages import NOTE_WRITING


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server",
                 "--disable-background-networking", "--window-size=1366,850",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Given both paths, Selenium downloads neither a browser nor a driver.
    browser, driver_path = shutil.which("chromium"), shutil.which("chromedriver")
    assert browser and driver_path, "run scripts/install-dependencies test"
    options.binary_location = browser
    driver = webdriver.Chrome(service=Service(driver_path), options=options)
    driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": NOTE_WRITING})
    yield driver
    driver.quit()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.execute_script(
        "return window.attacked || document.querySelector('img:not(.leaflet-tile)')")
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser")
            if entry["source"] in ("javascript", "security")] == []
