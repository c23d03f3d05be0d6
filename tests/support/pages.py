"""Reading and using a page in a browser."""

from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from processes import eventually

ATTACK = '<img src=x onerror="window.attacked=1"></script>'
BLUE = [0x25, 0x63, 0xeb]
PURPLE = [0x93, 0x33, 0xea]
AMBER = [0xf5, 0x9e, 0x0b]
RED = [0xdc, 0x26, 0x26]
MAP = ".map:not([hidden]) canvas"
SECOND = 10 ** 9

# Makes each canvas remember the texts of its latest drawing, and their boxes.
NOTE_WRITING = """
    const pens = CanvasRenderingContext2D.prototype;
    const { fillText, scale } = pens;
    pens.scale = function (...factors) {
      this.canvas.written = [];
      scale.apply(this, factors);
    };
    pens.fillText = function (text, x, y) {
      (this.canvas.written ??= []).push([text, [x, y - 9, x + this.measureText(text).width, y]]);
      fillText.call(this, text, x, y);
    };"""


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])]"
        ".filter((one) => one.checkVisibility()).map((one) => one.textContent)", selector)


def shows(browser, text):
    return eventually(lambda: text in browser.find_element(By.TAG_NAME, "body").text)


def pixels(browser, color, selector=MAP):
    """The places of a canvas's pixels that have about this colour."""
    return browser.execute_script("""
        const canvas = document.querySelector(arguments[0]);
        const data = canvas?.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
        const places = [];
        for (let i = 0; i < data?.length; i += 4) {
          const matches = arguments[1].every((part, k) => Math.abs(data[i + k] - part) < 35);
          if (matches && data[i + 3] > 90) places.push(i / 4);
        }
        return places;""", selector, color)


def written(browser, selector=MAP):
    """The left, top, right and bottom of each text on the canvases that are shown."""
    return dict(browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])]"
        ".filter((one) => one.checkVisibility()).flatMap((one) => one.written ?? [])", selector))


def chart(browser, title):
    """Scrolls to a chart, and returns its selector once it is drawn."""
    return eventually(lambda: browser.execute_script("""
        const card = [...document.querySelectorAll('.charts .card')]
          .find((one) => one.querySelector('h2').textContent === arguments[0]);
        if (!card) return null;
        card.scrollIntoView({block: 'center'});
        card.dataset.title = arguments[0];
        return card.querySelector('canvas') && `[data-title="${arguments[0]}"]`;""", title))


def figure(browser, title):
    """The text at a chart's top right, or None if there is no such chart."""
    return browser.execute_script("""
        return [...document.querySelectorAll('.charts h2')]
          .find((one) => one.textContent === arguments[0])
          ?.parentElement.querySelector('.figure').textContent""", title)


def time_ticks(browser, title):
    return texts(browser, chart(browser, title) + " .dygraph-axis-label-x")


def choose_range(browser, name):
    choice = eventually(lambda: browser.find_elements(By.CSS_SELECTOR, ".player select"))[0]
    Select(choice).select_by_visible_text(name)


def scrub(browser, position):
    eventually(lambda: browser.execute_script("""
        const slider = document.querySelector('.player input');
        if (!(Number(slider?.max) >= Math.max(1, arguments[0]))) return false;
        slider.value = arguments[0];
        return slider.dispatchEvent(new Event('input'));""", position))
