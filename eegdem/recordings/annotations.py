"""What the text of an annotation, or a file's name, says about the state of the recording."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

CLOSED, OPEN = "eyes closed", "eyes open"
EYES = (CLOSED, OPEN)
CALIBRATION, PHOTIC, SLEEP, TASK = "calibration", "photic", "sleep", "task"
_HYPERVENTILATION = "hyperventilation"

# Patterns are for `plain` text, which has no accents: "й" is "и" there.
_EYES = (
    r"(eyes?|augen|yeux|ojos|occhi|ogen|olhos|ocz\w*|oci\w*|ochi\w*|goz\w*|ogon\w*|ojne\w*|øjne\w*"
    r"|øyne\w*|silmat|szem\w*|akys|akis|aki[uy]|acis|silmad|ulls|глаз\w*|очи|ματια)"
)
_SHUT = (
    r"(clos\w*|shut|zu|geschlossen|ferm\w*|cerrad\w*|chius\w*|dicht|gesloten|fech\w*|schliess\w*"
    r"|cierr\w*|cerrar|chiud\w*|sluit\w*|zamk\w*|zavr\w*|zatvor\w*|inchis\w*|kapa\w*|stang\w*"
    r"|slutna|lukk\w*|kiinni|csuk\w*|uz(si)?merk\w*|aizvert\w*|kinni|tancats|закр\w*|заплющ\w*"
    r"|затвор\w*|κλειστα)"
)
_WIDE = (
    r"(open\w*|auf|offen|geoffnet|ouvert\w*|abiert\w*|apert\w*|abert\w*|offn\w*|ouvr\w*|abr[aei]\w*"
    r"|apr[ei]\w*|otw\w*|otevr\w*|otvor\w*|deschis\w*|ac[iı]k|oppn\w*|abne|apne|auki|nyit\w*"
    r"|at(si)?merk\w*|atvert\w*|lahti|oberts|откр\w*|відкр\w*|розплющ\w*|отвор\w*|ανοι[χκ]τα)"
)
_REST = r"(rest(ing)?( ?state)?|ruhe|repos|reposo|riposo|repouso)"
_PARADIGMS = (
    r"odd ?ball|n ?back|(zero|one|two|three) ?back|flanker|go ?no ?go|(mental ?)?arithmetics?"
    r"|mental (maths?|calculation|subtraction)|serial (7|sevens|subtraction)|kopfrechnen"
    r"|count(ing)? backwards?|calcul mental|working ?memory|motor ?imagery|finger ?tapping"
    r"|verbal ?fluency|(memory|cognitive|motor|attention|reading|visual|auditory) ?task"
)
_EPONYMS = r"(stroop|sternberg|posner)"  # of tasks, and surnames too
_FILLER = r"(\w{1,4} |remain\w* |still |their )?"


def _eyes(state: str, *, words: str, whole_texts: str, without_spaces: str) -> str:
    """The eyes beside their `state`, in either order, or one of its shorter spellings.

    `words` count anywhere, `whole_texts` only alone, and scripts `without_spaces` within any word.
    """
    return (
        rf"{_EYES} ?{_FILLER}{state}|{state} ?{_FILLER}{_EYES}|{words}|^({whole_texts})$"
        rf"|\w*({unicodedata.normalize('NFKD', without_spaces)})\w*"
    )


# The first that fits decides, so "HV, eyes closed" is hyperventilation.
_SPELLINGS = {
    CALIBRATION: (
        r"(bio ?)?cal|[ck]alib\w*|etalonnage|impedan\w*|imp check|eich(ung|signal)|калибр\w*"
        r"|\w*(校准|校準|校正|定标)\w*"
    ),
    PHOTIC: (
        r"ph?ot[io]\w*|foto\w*|ips|sli|strob\w*|flash\w*|flicker\w*|flacker\w*|lichtreiz\w*"
        r"|фото\w*|р?фс|\w*(闪光|閃光|光刺激)\w*"
    ),
    _HYPERVENTILATION: (
        r"(post ?)?(hvt?|hpn|hyperv\w*|hyperpn\w*|[ih]+perv\w*|overbreath\w*)|hiperw\w*|гиперв\w*"
        r"|гв|\w*(过度换气|過度換氣|过度通气|過呼吸)\w*"
    ),
    SLEEP: (
        r"a?sleep\w*(?! stage w\b| depriv| apn| disorder| disturb)|drows\w*"
        r"|schlaf(?!apn|stor|entzug)\w*|sommeil|stage (n? ?\d|r|rem)"
        r"|somnol\w*|sonnol\w*|dormi\w*|sueno|slaap\w*|сон|дремот\w*|\w*(睡眠|入睡|傾眠)\w*"
    ),
    TASK: (
        rf"(?<!after )(?<!post )({_PARADIGMS}|{_EPONYMS} (task|test))"
        rf"|^((start|begin|end) (of )?)?({_EPONYMS}|\d back)"
    ),
    OPEN: _eyes(
        _WIDE,
        words=rf"(r|rs|{_REST})?(eo|eyes?o)|(?<!\d\d )yo|{_REST} ?open|open ?{_REST}",
        whole_texts="open|e o|o a|oa|a a|ог|го",
        without_spaces="睁眼|睜眼|開眼|开眼|张眼|개안",
    ),
    CLOSED: _eyes(
        _SHUT,
        words=rf"(rs|{_REST})?(ec|eyes?c)|yf|{_REST} ?closed?|closed ?{_REST}",
        whole_texts="closed|e c|o c|oc|a z|az|зг|гз",
        without_spaces="闭眼|閉眼|闭目|폐안",
    ),
}
_ENDS = (
    r"end|ends|ended|ende|stop|stopped|(?<!lights )off|offset|fin|finished|done|beendet|einde"
    r"|koniec|konec|bitti|конец|окончание|\w*(结束|結束|終了)"
)

_STARTS = r"start\w*|begin\w*|on|onset|anfang|debut"
# Without the eyes, these words count in a marker that says nothing else. A door opens too.
_BARE_EYES = {OPEN: "open(ed)?", CLOSED: "closed?"}

# What counts anywhere in a file's name, since no person, group or device is called so.
_IN_ANY_NAME = {
    CALIBRATION: r"calibration|biocal",
    PHOTIC: r"photic|(ph|f)oto ?stim\w*",
    _HYPERVENTILATION: r"h[iy]pervent\w*",
    SLEEP: r"(?<=\d )a?sleep$",
    TASK: rf"{_PARADIGMS}|task( \d+)?$",
    OPEN: r"open(?! (bci|vi ?be|neuro|ephys|signals|label|data|access|source))",
    CLOSED: r"closed(?! loop)",
}
# What means a task in the label of a BIDS entity, and could mean anything elsewhere.
_TASK_LABELS = (
    rf"\w*({_PARADIGMS}|{_EPONYMS}|task|memory|motor|imagery|auditory|visual|attention|reading"
    r"|listening|music|movie|learning|gambling|walking)\w*"
    r"|\d back|p 300|n 170|n 400|erp|mmn|[avs]ep|assr|ssvep|wm|pvt|sart|msit"
)
_NAMED_REST = rf"(pre|post|eeg)?{_REST}(pre|post|eeg|task|e[co]|eyes?\w*)?|rs(eeg)?|spontan\w*"
_NOT_DURING = r"\b(pre|post|before|after|no|without) \w+"

_ANY_STATE = "|".join(_SPELLINGS.values())
_ACTIVATIONS = [state for state in _SPELLINGS if state not in EYES]
_ACTIVATION = "|".join(_SPELLINGS[state] for state in _ACTIVATIONS)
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
    rf"|\b{_EYES} (not|nicht|non|no|не) \w+|\w*[未无不](做|行|予)?(过度换气|闪光|入睡|睡眠)\w*"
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
_BESIDE_REST = rf"({_STARTS}|{_ENDS}|\d+|of|the|der|du|de|eeg|period|phase|block|condition|task)"
_MARK_OF_REST = re.compile(rf"({_BESIDE_REST} )*({_REST}|baseline)( {_BESIDE_REST})*")
_MARKER_TYPE = re.compile(r"^(comment|marker|note|stimulus) ")  # BrainVision puts it first
_LONGEST_TEXT = 1000  # the patterns take quadratic time


class Meaning(NamedTuple):
    state: str | None
    is_end: bool
    words: str  # the plain text, without what it denies
    denies: bool = False


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """Which of the usual parts of a routine EEG an annotation starts or ends, if any."""
    text = text[:_LONGEST_TEXT]
    whole = _words_of(text)
    words = _MARKER_TYPE.sub("", whole)
    clauses = " , ".join(plain(part) for part in re.split(r"[,;]|\bbut\b", text))
    clauses = re.sub(rf" ,(?= ({_NOT_DONE})\b)", "", clauses)
    denied = [found[0] for clause in clauses.split(" , ") for found in re.finditer(_DENIAL, clause)]
    for phrase in denied:
        words = words.replace(phrase, "").strip()
    state = _first_state(words) or _bare_eyes(words)
    if denied and state is None and _first_state(" ".join(denied)) == SLEEP:
        return Meaning(SLEEP, True, words, True)  # "no longer drowsy"
    is_end = _has(_ENDS, words)
    return Meaning(state, is_end, words if denied else plain(text), bool(denied))


def state_of(text: str) -> str | None:
    return meaning_of(text).state


def state_in_name(file: str | Path) -> str | None:
    """The state that a file's name gives to all of it, or None if it gives none or several.

    The id in `sub-ID` is never read. Every spelling counts in a BIDS entity. Elsewhere, "HV" may be
    a healthy volunteer and "Close" a surname, so only unmistakable words do.

    >>> state_in_name("H S13 EC.edf"), state_in_name("sub-01_task-eyesopen_eeg.set")
    ('eyes closed', 'eyes open')
    """
    name = Path(file).stem
    labels = [words_in_name(label) for label in labels_in(name).values()]
    labelled = [state for label in labels if (state := _state_in_label(label))]
    words = words_in_name(name)
    eyes = _eyes_in(words) | {state for state in EYES if _has(_IN_ANY_NAME[state], words)}
    is_rest = bool(eyes) or names_rest(words)
    during = re.sub(_NOT_DURING, "", words_in_name(re.sub(r"_ses-[^_]+", "", name)))
    for state in _ACTIVATIONS:
        if state in labelled:
            return state
        # A task beside rest, as in "oddball_07_rest", is the name of the study.
        if _has(_IN_ANY_NAME[state], during) and not (state == TASK and is_rest):
            return state
    return _only(eyes.union(labelled))


def states_hinted_at(words: str) -> set[str]:
    """Every state that the words of a name may mean, be it by an abbreviation or a surname."""
    states = {state for state, pattern in _SPELLINGS.items() if _has(pattern, words)}
    states |= {state for state, pattern in _BARE_EYES.items() if _has(pattern, words)}
    if _has(_TASK_LABELS, words):
        states.add(TASK)
    return states


def names_rest(words: str) -> bool:
    return _has(_NAMED_REST, words)


def state_in_cell(text: str, *, is_of_eyes: bool = False) -> str | None:
    """The state that a table's cell gives, or None if it gives none or both, as "EO-EC" does.

    Under a heading that `is_of_eyes`, "shut" is enough.
    """
    words = _words_of(text[:_LONGEST_TEXT])
    if states_hinted_at(words) >= set(EYES):
        return None
    if words == TASK:
        return TASK
    return state_of(text) or (state_of(f"eyes {text}") if is_of_eyes else None)


def state_in_prose(text: str) -> str | None:
    """The state of the eyes that a description names, unless it also speaks of the other.

    >>> state_in_prose("Keep your eyes open, and do not close them.")
    'eyes open'
    """
    if len(text) > _LONGEST_TEXT:
        return None
    words = _words_of(text)
    words = re.sub(rf"\b({_NO}|don ?t|avoid) (to )?({_SHUT}|{_WIDE})\b", "", words)
    state = _only(_eyes_in(words))
    other = r"open\w*" if state == CLOSED else r"close[ds]?|closing|shut"
    return None if _has(other, words) else state


def state_in_folder_name(name: str) -> str | None:
    """The state of the eyes, as in "Eyes_open" or "EO". A folder "open cases" has none."""
    return _only(_eyes_in(words_in_name(name)))


def labels_in(name: str) -> dict[str, str]:
    """The entities of a BIDS name that say what was done, such as {"task": "rest"}."""
    entities = re.findall(r"_([a-z]+)-([^_.]+)", name) if name.startswith("sub-") else []
    return {key: label for key, label in entities if key not in ("ses", "desc", "proc")}


def words_in_name(name: str) -> str:
    """The `plain` words of a file's or folder's name, without `sub-ID` and the key `task-`."""
    name = re.sub(r"^sub-[^\W_]+|(?<![^_])task-", " ", name)
    words = _words_of(re.sub(r"(?i)(?=eyes?(open|clos))", " ", name))
    return re.sub(r"\b(yo|yf)\b", "", words)  # French for the eyes' states, but also "years old"


@lru_cache(maxsize=4096)
def marks_rest(text: str) -> bool:
    """Whether it starts or ends rest and says nothing else, as "rest tremor" does."""
    return bool(_MARK_OF_REST.fullmatch(_MARKER_TYPE.sub("", plain(text[:_LONGEST_TEXT]))))


def starts_pause(text: str) -> bool:
    return bool(_PAUSE.fullmatch(_MARKER_TYPE.sub("", plain(text))))


def ends_pause(text: str) -> bool:
    return bool(_AFTER_PAUSE.fullmatch(_MARKER_TYPE.sub("", plain(text))))


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words and numbers without accents, one space apart."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", "".join(letters).casefold()))


def _words_of(text: str) -> str:
    """`plain` text, in which "restEC" and "ECRest" are two words each."""
    text = re.sub(r"(?<=[a-z]{2})(?=E[CO](?![A-Za-z]))", " ", text)
    return plain(re.sub(r"(?<![A-Za-z])(E[CO])(?=Rest)", r"\1 ", text))


def _first_state(words: str) -> str | None:
    """A task does not count beside a word for rest, as in "rest between the oddball blocks"."""
    for state, pattern in _SPELLINGS.items():
        if _has(pattern, words) and not (state == TASK and names_rest(words)):
            return state
    return None


def _state_in_label(label: str) -> str | None:
    state = _first_state(label) or _bare_eyes(label)
    if state is None and _has(_TASK_LABELS, label) and not names_rest(label):
        return TASK
    return state


def _bare_eyes(words: str) -> str | None:
    """The state in a marker such as "Close" or "open 2 end"."""
    for state, word in _BARE_EYES.items():
        if re.fullmatch(rf"{word}( (\d+|{_STARTS}|{_ENDS}))*", words):
            return state
    return None


def _eyes_in(words: str) -> set[str]:
    return {state for state in EYES if _has(_SPELLINGS[state], words)}


def _only(states: set[str]) -> str | None:
    return next(iter(states)) if len(states) == 1 else None


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words))
