"""What the text of an annotation says about the state of the recording."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

CLOSED, OPEN = "eyes closed", "eyes open"
CALIBRATION, PHOTIC, SLEEP = "calibration", "photic", "sleep"
_HYPERVENTILATION = "hyperventilation"

# Patterns are for `plain` text, which has no accents: "й" is "и" there.
_EYES = r"(eyes?|augen|yeux|ojos|occhi|ogen|olhos)"
_SHUT = r"(clos\w*|shut|zu|geschlossen|ferm\w*|cerrad\w*|chius\w*|dicht|gesloten|fechad\w*)"
_WIDE = r"(open\w*|auf|offen|geoffnet|ouvert\w*|abiert\w*|apert\w*|abert\w*)"
_BETWEEN = r"(are |the |your |des |les |of )?"
# The first that fits decides, so "HV, eyes closed" is hyperventilation. Stored results rest on
# these, so a new spelling goes into _MORE_SPELLINGS.
_BASIC_SPELLINGS = {
    CALIBRATION: r"(bio ?)?cal|[ck]alib\w*|etalonnage|impedan\w*|imp check",
    PHOTIC: r"ph?ot[io]\w*|foto\w*|ips|sli|strob\w*|flash\w*|flicker\w*",
    _HYPERVENTILATION: r"(post ?)?(hvt?|hpn|hyperv\w*|hyperpn\w*|[ih]+perv\w*|overbreath\w*)",
    SLEEP: r"a?sleep\w*(?! stage w\b| depriv)|drows\w*|schlaf\w*|sommeil|stage (n? ?\d|r|rem)",
    OPEN: rf"{_EYES} ?{_BETWEEN}{_WIDE}|{_WIDE} ?{_BETWEEN}{_EYES}|r?eo|yo",
    CLOSED: rf"{_EYES} ?{_BETWEEN}{_SHUT}|{_SHUT} ?{_BETWEEN}{_EYES}|ec|yf",
}
_BASIC_ENDS = r"end|ends|ended|ende|stop|stopped|(?<!lights )off|offset|fin|finished|done"

_MORE_EYES = (
    rf"({_EYES}|ocz\w*|oci\w*|ochi\w*|goz\w*|ogon\w*|ojne\w*|øjne\w*|øyne\w*|silmat|szem\w*|akys"
    r"|akis|aki[uy]|acis|silmad|ulls|глаз\w*|очи|ματια)"
)
_MORE_SHUT = (
    rf"({_SHUT}|schliess\w*|cierr\w*|cerrar|chiud\w*|sluit\w*|fech\w*|zamk\w*|zavr\w*|zatvor\w*"
    r"|inchis\w*|kapa\w*|stang\w*|slutna|lukk\w*|kiinni|csuk\w*|uz(si)?merk\w*|aizvert\w*|kinni"
    r"|tancats|закр\w*|заплющ\w*|затвор\w*|κλειστα)"
)
_MORE_WIDE = (
    rf"({_WIDE}|offn\w*|ouvr\w*|abr[aei]\w*|apr[ei]\w*|otw\w*|otevr\w*|otvor\w*|deschis\w*"
    r"|ac[iı]k|oppn\w*|abne|apne|auki|nyit\w*|at(si)?merk\w*|atvert\w*|lahti|oberts|откр\w*"
    r"|відкр\w*|розплющ\w*|отвор\w*|ανοι[χκ]τα)"
)
_FILLER = r"(\w{1,4} |remain\w* |still |their )?"


def _eyes(state: str, abbreviations: str, without_spaces: str) -> str:
    """Short words count only as the whole text, and scripts without spaces anywhere in it."""
    return (
        rf"{_MORE_EYES} ?{_FILLER}{state}|{state} ?{_FILLER}{_MORE_EYES}|^({abbreviations})$"
        rf"|\w*({unicodedata.normalize('NFKD', without_spaces)})\w*"
    )


_MORE_SPELLINGS = {
    CALIBRATION: r"eich(ung|signal)|калибр\w*|\w*(校准|校準|校正|定标)\w*",
    PHOTIC: r"flacker\w*|lichtreiz\w*|фото\w*|р?фс|\w*(闪光|閃光|光刺激)\w*",
    _HYPERVENTILATION: r"hiperw\w*|гиперв\w*|гв|\w*(过度换气|過度換氣|过度通气|過呼吸)\w*",
    SLEEP: r"somnol\w*|sonnol\w*|dormi\w*|sueno|slaap\w*|сон|дремот\w*|\w*(睡眠|入睡|傾眠)\w*",
    OPEN: _eyes(_MORE_WIDE, "open|e o|o a|oa|a a|ог|го", "睁眼|睜眼|開眼|开眼|张眼|개안")
    + r"|(rest|resting|rs)eo|eyeo",
    CLOSED: _eyes(_MORE_SHUT, "closed|e c|o c|oc|a z|az|зг|гз", "闭眼|閉眼|闭目|폐안")
    + r"|(rest|resting|rs)ec|eyec",
}
_MORE_ENDS = r"beendet|einde|koniec|konec|bitti|конец|окончание|\w*(结束|結束|終了)"
_SPELLINGS = {name: f"{_BASIC_SPELLINGS[name]}|{more}" for name, more in _MORE_SPELLINGS.items()}

_ANY_STATE = "|".join(_SPELLINGS.values())
_ACTIVATION = "|".join(_SPELLINGS[name] for name in (CALIBRATION, PHOTIC, _HYPERVENTILATION, SLEEP))
_AND_OTHERS = rf"( (and|or|nor|und|oder|et|ni|y|stim\w*|activation|{_ACTIVATION})\b)*"
_NO = (
    r"no|not|non|never|without|w o|cannot|can t|unable to|denies|refused|declined|omitted|skipped"
    r"|before|pre|prior to|kein\w*|nicht|ohne|vor|pas|sans|avant|sin|senza|sem|nao|geen|niet|bez"
    r"|brak|без|нет|не|до"
)
_NOT_DONE = (
    r"(not|no|non|nicht|pas|niet|nao|nie|не) (be |been |se )?(perform|done|carried|attempt|possib"
    r"|obtain|achiev|reach|record|seen|indicat|order|request|tolerat|durchgef|erfolgt|moglich|fait"
    r"|realis|realiz|effectu|esegu|uitgev|wykon|провод|выполн)\w*|omitted|deferred|refused|declined"
    r"|skipped|withheld|cancell?ed|contra ?indic\w*|kontraindiz\w*|abgelehnt|entfallt"
    r"|(no|none|n a|nein|non|нет)$"
)
# "No HV" and "HV not done" deny it. "HV, no change" and "no change with HV" do not.
_DENIAL = (
    rf"\b({_NO})( (longer|more|yet|any|do|perform|de|d|signs? of|evidence of))* ({_ANY_STATE})\b"
    rf"{_AND_OTHERS}|\b({_ACTIVATION})\b{_AND_OTHERS}( (was|were|is|could|wurde))? ({_NOT_DONE})\b"
    rf"|\b{_MORE_EYES} (not|nicht|non|no|не) \w+|\w*[未无不](做|行|予)?(过度换气|闪光|入睡|睡眠)\w*"
)

_RECORDER = r"(recording|record|rec|eeg|acquisition|aufnahme|ableitung)"
_PAUSE = re.compile(
    rf"({_RECORDER} )?(paused?|pausa|pausiert|suspended|interrupted|unterbrochen)( {_RECORDER})?"
    r"( (start|begin|on))?"
)
_AFTER_PAUSE = re.compile(
    rf"({_RECORDER} )?(resumed?|unpaused?|continued?|restart(ed)?|fortgesetzt)( {_RECORDER})?"
    r"|pause (end|ende|off|stop)|end (of )?pause"
)
_MARKER_TYPE = re.compile(r"^(comment|marker|note|stimulus) ")  # BrainVision puts it first
_LONGEST_TEXT = 1000  # the patterns take quadratic time
_CODE_PAGES = (
    "gb18030",
    "cp932",
    "cp1251",
    "cp1250",
    "cp1254",
    "cp1257",
    "cp1253",
    "big5",
    "cp949",
)


class Meaning(NamedTuple):
    state: str | None
    is_end: bool
    words: str  # the plain text, without what it denies
    denies: bool = False


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """Which of the usual parts of a routine EEG an annotation starts or ends, if any."""
    text = text[:_LONGEST_TEXT]
    whole = plain(re.sub(r"(?<=[a-z]{2})(?=E[CO](?![A-Za-z]))", " ", text))
    words = _MARKER_TYPE.sub("", whole)
    clauses = " , ".join(plain(part) for part in re.split(r"[,;]|\bbut\b", text))
    clauses = re.sub(rf" ,(?= ({_NOT_DONE})\b)", "", clauses)
    denied = [found[0] for clause in clauses.split(" , ") for found in re.finditer(_DENIAL, clause)]
    for phrase in denied:
        words = words.replace(phrase, "").strip()
    state = _first_state(words, _SPELLINGS)
    if denied and state is None and _first_state(" ".join(denied), _SPELLINGS) == SLEEP:
        return Meaning(SLEEP, True, words, True)  # "no longer drowsy"
    is_end = _has(f"{_BASIC_ENDS}|{_MORE_ENDS}", words)
    return Meaning(state, is_end, words if denied else plain(text), bool(denied))


@lru_cache(maxsize=4096)
def basic_meaning_of(text: str) -> Meaning:
    """The meaning by the basic spellings alone. A key records where `meaning_of` gives more."""
    words = plain(text)
    return Meaning(_first_state(words, _BASIC_SPELLINGS), _has(_BASIC_ENDS, words), words)


def state_of(text: str) -> str | None:
    return meaning_of(text).state


def starts_pause(text: str) -> bool:
    return bool(_PAUSE.fullmatch(_MARKER_TYPE.sub("", plain(text))))


def ends_pause(text: str) -> bool:
    return bool(_AFTER_PAUSE.fullmatch(_MARKER_TYPE.sub("", plain(text))))


def respelled(texts: set[str]) -> dict[str, str]:
    """Decode anew the texts that were taken for Latin-1, if a code page makes states of them."""
    odd = [text for text in texts if not text.isascii() and max(text) <= "\xff"]
    readings = [
        {text: text.encode("latin1").decode(page, "replace") for text in odd}
        for page in ("latin1", *_CODE_PAGES)
    ]
    return max(readings, key=lambda reading: sum(bool(state_of(it)) for it in reading.values()))


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words and numbers without accents, one space apart."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", "".join(letters).casefold()))


def _first_state(words: str, spellings: dict[str, str]) -> str | None:
    return next((name for name, pattern in spellings.items() if _has(pattern, words)), None)


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words))
