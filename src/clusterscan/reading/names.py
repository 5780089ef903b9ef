"""What a column's name says about its contents."""

import re
import unicodedata

_LONGITUDE = """lon long lng lngt longitude longitud longitudine longitudinea longitudo longitudes intptlon
    intptlong länge laenge längengrad laengengrad lengte lengtegraad längdgrad længdegrad lengdegrad pituusaste długość
    dlugosc délka dĺžka hosszúság boylam bujur kinhđộ долгота довгота дължина μήκος 经度 經度 経度 경도 ลองจิจูด देशांतर
    देशान्तर طول الطول אורך"""
_LATITUDE = """lat latt latitude lattitude latitud latitudine latitudinea latitudo latitudes intptlat breite breitengrad
    breedte breedtegraad breddgrad breddegrad leveysaste szerokość šířka šírka szélesség enlem lintang vĩđộ широта
    ширина πλάτος 纬度 緯度 위도 ละติจูด अक्षांश عرض العرض רוחב"""
_COUNTS = """pop popn population populations people persons residents inhabitants cases count counts n total deaths
    births einwohner einwohnerzahl ewz bevölkerung bevoelkerung anzahl fälle faelle habitants habitantes población
    população popolazione abitanti residenti casos casi cas inwoners bevolking aantal befolkning ludność население"""
_MEASURES = "rate ratio density dens per percent pct share mean avg expected thousands millions k m log"
_CODES = "id ids code codes cod codigo key cell grid zone tract fips geoid zip postcode plz"
_DATES = "date onset dob datum fecha dato dt дата 日期 日付"
_PERIODS = "week wk epiweek yearweek yw month yearmonth ym period woche kw monat semana mes semaine mois settimana mese"


def loose(name: object) -> str:
    """A name without regard to letter case, spaces and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def _plain(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def _words(name: str) -> set[str]:
    """The words of Long_, decimalLongitude or "Breite (WGS84)", and all of them run together."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _plain(name)).casefold()
    words = re.split(r"[\s\d!-/:-@\[-`{-~°]+", spaced)
    return {*words, "".join(words)} - {""}


def _has(name: str, vocabulary: str) -> bool:
    return not _words(name).isdisjoint(_plain(vocabulary).casefold().split())


def is_longitude(name: str) -> bool:
    return _has(name, _LONGITUDE) and not _has(name, _LATITUDE)


def is_latitude(name: str) -> bool:
    return _has(name, _LATITUDE) and not _has(name, _LONGITUDE)


def is_count(name: str) -> bool:
    """Whether the name promises whole numbers of people."""
    return _has(name, _COUNTS) and not _has(name, _MEASURES) and not is_code(name)


def is_code(name: str) -> bool:
    return _has(name, _CODES)


def is_date(name: str) -> bool:
    return _has(name, _DATES)


def is_period(name: str) -> bool:
    return _has(name, _PERIODS)
