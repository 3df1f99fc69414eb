"""What people call their rows and columns. A name only settles what the cells leave open."""

import re

from gpmro_jax.tables.text import UNSAVED, fold


def _set(words: str) -> set[str]:
    return set(fold(words).split())


_REMARKS = _set("note comment remark description")
_BOOKKEEPING = _set(
    "id no nr index row entry run trial experiment rep replicate batch block plate plot well date "
    "year"
)
_OPTIONS = _set(
    "name label option decision condition scenario env environment site location season variety "
    "genotype recipe substrate solvent catalyst ligand reagent additive compound crop cultivar "
    "treatment dataset model method"
)
_DESCRIPTORS = _set(
    "operator chemist author by supplier vendor source lot cas smiles inchi formula structure "
    "class type kind group family category status colour color appearance observation reference "
    "origin breeder bemerkung kommentar notiz remarque commentaire nota comentario 备注 備考 "
    "architecture arch license licence organization organisation provider pretrained url link"
)
# Labels that are often listed together. A header is seldom of one kind with its options.
_KINDRED = [
    _set("low medium mid high none control small large short long fast slow easy hard normal"),
    _set("wet dry hot cold warm cool mild humid rainy sunny cloudy windy drought flood frost"),
    _set("spring summer autumn fall winter"),
    _set("north south east west central"),
    _set("red green blue yellow black white"),
    _set("yes no true false on off"),
    _set("morning noon afternoon evening night"),
    _set("monday tuesday wednesday thursday friday saturday sunday"),
    _set("january february march april may june july august september october november december"),
    _set("wheat barley oats rye maize corn rice spelt sorghum millet soybean potato"),
    _set("sand loam clay silt sandy peat"),
    _set(
        "water methanol ethanol isopropanol acetone acetonitrile toluene benzene hexane heptane "
        "dioxane dichloromethane chloroform pyridine thf dmf dmso dcm mecn meoh etoh etoac"
    ),
]
_UNITS = _set("unit einheit einheiten unité unidad unidade unità eenheid 单位 単位")
_REWARDS = _set(
    "yield reward result conversion selectivity score response outcome accuracy loss cost "
    "ausbeute ertrag rendement rendimiento rendimento resa выход 产率 收率 収率"
)
_RESULT_WORDS = _set(
    "nd nr np nq tr trace traces quant quantitative bdl bql lod loq dec decomp notdetected "
    "noreaction noproduct nn spuren failed fail error timeout oom dnf inf div0 value ref num"
)

# Grouped by what they compute. Those in `_PLAIN` also name real things, such as a person.
_SUMMARIES = {
    "sum": _set(
        "total totals subtotal sum summe gesamt insgesamt totale totaal suma soma somme somma "
        "summa razem celkem yhteensä összesen toplam итого всего сумма 合计 总计 合計 總計 합계 "
        "all overall σ"
    ),
    "mean": _set(
        "mean means average avg ave geomean mittel mittelwert durchschnitt moyenne promedio média "
        "gemiddelde gemiddeld medel medelvärde gennemsnit keskiarvo średnia průměr átlag ortalama "
        "среднее средняя 平均 平均值 平均値 均值 평균 media all overall mw ø"
    ),
    "median": _set("median mediana médiane медиана 中位数 中央値"),
    "extreme": _set("min max minimum maximum best worst lowest highest мин макс 最大值 最小值"),
    "spread": _set(
        "sd std stdev stddev stdv deviation se sem sed stderr cv rsd lsd hsd msd ci variance var "
        "range stabw standardabweichung écart desviación desvio 标准差 標準偏差 표준편차 error σ ± "
        "pvalue"
    ),
    "rank": _set("rank ranking rang rango platz ранг место 排名 順位 순위"),
    "count": _set("n count anzahl"),
    "counter": _BOOKKEEPING | _set("number num nummer lfd # 序号 编号 番号"),
}
_PLAIN = _set(
    "all overall σ ave mittel medel media mw ø best worst lowest highest var range error n count "
    "platz место soma suma somme max min run trial experiment batch block plate well date"
)
_KNOWN = set().union(*_SUMMARIES.values())
_FILLERS = _REWARDS | _set(
    "grand trial site location column row of the per standard dev err value p at général general "
    "type estándar padrão test"
)
_SIZES = _set("param parameter flop gflop mflop tflop gmac")
_PROPERTIES = _set(
    "size memory usage vram ram latency throughput speed time runtime cost price token context "
    "dimension dim length layer epoch vote like download resolution weight mass mw temperature"
)
_LEVELS = _set("low high small large long short peak medium normal year day case weather")
_SCOPES = _set("task dataset benchmark score acc accuracy perf performance across over of on macro")
_AVERAGES = (_SUMMARIES["mean"] | _SUMMARIES["median"]) - _PLAIN | {"overall", "rank"}
_UNIT = re.compile(r"\(.*\)|\[.*\]|[ _](?:[kmg]b|m?s|usd)$")


def extra_word(name: str) -> str:
    """The word that marks `params (M)` or `Average on 3 tasks` as no condition, if any does."""
    words = {form for word in words_of(name) for form in (word, _singular(word))}
    is_certain = bool(words & _SIZES or (words & _AVERAGES and words & _SCOPES))
    last = re.findall(r"[^\W_]+", _UNIT.sub("", fold(name)))[-1:]
    marks = words & (_SIZES | _AVERAGES) or _PROPERTIES & {*last, *map(_singular, last)}
    # `Average year` and `high temperature` are conditions.
    is_condition = words & (_LEVELS | _OPTIONS) - {"model"} and not is_certain
    return "" if is_condition else min(marks, default="")


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|[#±]", fold(name))


def summary_kinds(name: str) -> set[str]:
    """What a row or column of this name might compute from the others."""
    words = set(words_of(name))
    return {kind for kind, own in _SUMMARIES.items() if own & words}


def is_summary_name(name: str) -> bool:
    """Whether a name, such as `Trial mean` or `LSD (0.05)`, could hardly be anything else."""
    bare = _UNIT.sub("", name)
    words = set(words_of(bare))
    if fold(name) == "no":  # It may answer yes, whereas `No.` is a number.
        return False
    if words == {"standard", "error"} or words == {"p", "value"}:
        return True
    if summary_kinds(bare) == {"counter"} and any(map(str.isdigit, bare)):
        return False
    return bool((words & _KNOWN) - _PLAIN) and words - _KNOWN <= _FILLERS


def measured_by(name: str) -> tuple[str, bool]:
    """What `ArCl_sd` or `ArCl mean` is about, and whether it is a spread or a rank of that."""
    parts = re.findall(r"[^\W_]+|±", fold(name))
    stem = " ".join(part for part in parts if not summary_kinds(part) - {"counter", "count"})
    doubtful = (_SUMMARIES["spread"] | _SUMMARIES["rank"]) - _PLAIN
    return stem, not doubtful.isdisjoint(parts)


def is_remarks_name(name: str) -> bool:
    return _singular(name) in _REMARKS


def is_descriptor_name(name: str) -> bool:
    """Whether a column of words under this name, such as `supplier`, tells of the decisions."""
    known = _DESCRIPTORS | _OPTIONS | _REMARKS | _BOOKKEEPING | _UNITS
    return any(word in known or _singular(word) in known for word in words_of(name))


def kindred_labels(label: str) -> set[str]:
    """The common labels of one kind with this one, such as the other seasons."""
    return set().union(*(kind for kind in _KINDRED if fold(label) in kind))


def is_total_name(label: str) -> bool:
    """Whether this is `Total`, `Grand total` or `Total: 12`."""
    return not _SUMMARIES["sum"].isdisjoint(words_of(label)) and is_summary_name(label)


def is_units_name(name: str) -> bool:
    return _singular(name.strip("[]():")) in _UNITS


def is_reward_name(name: str) -> bool:
    return any(_singular(word) in _REWARDS or word in _REWARDS for word in words_of(name))


def is_result_word(cell: str) -> bool:
    """Whether `cell`, such as `n.d.` or `#DIV/0!`, stands where a number was wanted."""
    return cell == UNSAVED or re.sub(r"[\W_]", "", cell.casefold()) in _RESULT_WORDS


def is_bookkeeping_name(name: str) -> bool:
    """Whether a column of this name, such as `plate` or `Run no.`, holds no measurement."""
    words = [_singular(word) for word in re.findall(r"[^\W_]+", name)]
    known = _SUMMARIES["counter"] | _REMARKS
    return words[-1:] == ["id"] or all(word in known for word in words)


def is_options_name(name: str) -> bool:
    """Whether this is far likelier the header of a list than one of its options."""
    return _singular(name) in _OPTIONS


def _singular(name: str) -> str:
    return fold(name).removesuffix("s")
