"""Small analyses with random settings, written straight as SaTScan's files."""

import numpy as np
import pandas as pd

from clusterscan.satscan.vocabulary import SECTIONS

N = 16
POISSON, BERNOULLI, PERMUTATION, ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL = 0, 1, 2, 3, 4, 5, 7
SPACE, TIME, SPACE_TIME, PROSPECTIVE, TRENDS, PROSPECTIVE_TIME, SEASONS = range(1, 8)
#: By the code of their precision: the first and the last day, and the lengths of a period.
CALENDARS = {
    1: ("2001-01-01", "2011-12-31", [1, 1, 2]),
    2: ("2001-03-01", "2003-03-31", [1, 2, 3]),
    3: ("2001-02-03", "2001-03-04", [1, 1, 4, 7]),
    4: (3, 15, [1, 1, 2]),
}


class Files:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.model = self.pick(*[POISSON] * 5, *[BERNOULLI, PERMUTATION] * 2, ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL)
        kinds = [SPACE, SPACE, SPACE, SPACE_TIME, SPACE_TIME, PROSPECTIVE, TIME, PROSPECTIVE_TIME]
        kinds = [SPACE_TIME, PROSPECTIVE] if self.model == PERMUTATION else kinds
        self.kind = self.pick(*kinds, *[TRENDS, SEASONS] * (self.model == POISSON))
        self.in_space, self.in_both = self.kind in (SPACE, SPACE_TIME, PROSPECTIVE, TRENDS), self.kind in (3, 4)
        self.settings = {"AnalysisType": self.kind, "ModelType": self.model, "ScanAreas": self.pick(1, 1, 2, 3)}
        self.files, self.ids = {}, [f"p{each}" for each in range(N)]
        for step in (self._time, self._places, self._sizes, self._data, self._adjustments, self._reporting):
            step()

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def sometimes(self, chance, **settings):
        if taken := self.random.random() < chance:
            self.settings |= settings
        return taken

    def file(self, setting, *columns):
        self.settings[setting] = name = f"{setting}.txt"
        self.files[name] = "".join(" ".join(map(str, line)) + "\n" for line in zip(*columns, strict=True))

    def _time(self):
        self.precision = 2 if self.kind == SEASONS else self.pick(1, 2, 3, 4)
        first, last, steps = CALENDARS[self.precision]
        first, last = ("2001-01-01", "2002-12-31") if self.kind == SEASONS else (first, last)
        if self.precision == 4:
            self.days = self.ends = np.arange(first, last + 1)
        else:
            periods = pd.period_range(first, last, freq="YMD"[self.precision - 1])
            self.days, self.ends = (
                each.strftime("%Y/%m/%d").to_numpy() for each in (periods.start_time, periods.end_time)
            )
        self.step, count = self.pick(*steps[: 2 if self.kind == SEASONS else None]), len(self.days)
        self.step = 1 if self.kind == TRENDS else self.step  # Both programs refuse leftover days there.
        self.settings |= {"PrecisionCaseTimes": self.precision, "StartDate": self.days[0], "EndDate": self.ends[-1]}
        self.settings |= {"TimeAggregationUnits": self.precision, "TimeAggregationLength": self.step}
        self.settings |= {"MaxTemporalSize": self.pick(30, 41, 50)}
        self.sometimes(0.3, MaxTemporalSizeInterpretation=1, MaxTemporalSize=max(self.step, count // 5))
        self.sometimes(0.2, MinimumTemporalClusterSize=2)
        if self.kind != SEASONS:
            starts, ends = f"{self.days[2]},{self.days[count // 2]}", f"{self.ends[count // 3]},{self.ends[-3]}"
            self.sometimes(0.2, IncludeClusters=self.pick(1, 2, 2), IntervalStartRange=starts, IntervalEndRange=ends)
        if self.in_both and self.model != PERMUTATION:
            self.sometimes(0.15, IncludePurelySpatial="y")
            self.sometimes(0.15, IncludePurelyTemporal="y")

    def _places(self):
        self.xy, geographic = self.random.random((N, 2)).round(5), self.pick(0, 1)
        self.unit = 100 if geographic else 1
        self.settings["CoordinatesType"] = geographic
        window = self.pick(*["circle"] * 5, "ellipse", "grid", "network", "neighbours", "addresses")
        self.window = window = window if self.in_space and not (window == "ellipse" and geographic) else "circle"
        names = [f"at{each}" for each in range(N)] if window == "addresses" else self.ids
        self.file("CoordinatesFile", names, *self.xy.T)
        if window == "ellipse":
            self.settings |= {"SpatialWindowShapeType": 1, "EllipseShapes": "2,4", "EllipseAngles": "3,5"}
            self.sometimes(0.7, NonCompactnessPenalty=self.pick(0, 1, 2))
        elif window == "grid":
            self.settings["UseGridFile"] = "y"
            self.file("GridFile", *self.random.random((2, 12)).round(5))
        elif window == "network":  # On a tree, SaTScan's paths are the shortest too.
            self.settings["UseLocationsNetworkFile"] = "y"
            parents = [self.ids[self.random.integers(each)] for each in range(1, N)]
            lengths = (self.unit * self.random.uniform(0.05, 0.3, N - 1)).round(5)
            self.file("LocationsNetworkFilename", self.ids[1:], parents, lengths)
        elif window == "neighbours":
            self.settings["UseNeighborsFile"] = "y"
            apart = np.abs(self.xy[:, None] - self.xy).sum(axis=2)
            self.file("NeighborsFilename", *np.array(self.ids)[apart.argsort(axis=1)[:, :7].T])
        elif window == "addresses":
            self.settings["MultipleCoordinatesType"] = self.pick(1, 1, 2)
            self.file("MultipleLocationsFile", self.ids + self.ids[:5], names + names[-5:])

    def _sizes(self):
        self.sometimes(0.5, MaxSpatialSizeInPopulationAtRisk=self.pick(22, 35, 70))
        self.file("MaxCirclePopulationFile", self.ids, self.random.integers(1, 900, N))
        second = self.sometimes(0.15, UseMaxCirclePopulationFileOption="y", MaxSpatialSizeInMaxCirclePopulationFile=33)
        measured = self.window != "neighbours"
        radius = self.sometimes(
            0.25 * measured, UseDistanceFromCenterOption="y", MaxSpatialSizeInDistanceFromCenter=0.4 * self.unit
        )
        if self.sometimes(0.3, UseReportOnlySmallerClusters="y", MaxSpatialSizeInPopulationAtRisk_Reported=21):
            limit = {"MaxSpatialSizeInDistanceFromCenter_Reported": 0.2 * self.unit}
            self.sometimes(0.5 * measured, UseDistanceFromCenterOption_Reported="y", **limit)
            self.sometimes(
                0.3, UseMaxCirclePopulationFileOption_Reported="y", MaxSizeInMaxCirclePopulationFile_Reported=15
            )
        if self.kind == PROSPECTIVE_TIME or (self.kind == PROSPECTIVE and measured and (radius or second)):
            self.sometimes(0.5, AdjustForEarlierAnalyses="y", ProspectiveStartDate=self.ends[-3])

    def _data(self):
        counts = self.model in (POISSON, BERNOULLI, PERMUTATION)
        self.sets = self.pick(1, 1, 2) if self.model not in (EXPONENTIAL, NORMAL) and self.kind != TRENDS else 1
        self.sometimes(0.5 * counts, MultipleDataSetsPurposeType=1)
        self.covariates = covariates = self.model in (POISSON, PERMUTATION) and self.pick(False, True)
        for tag in ["", "2"][: self.sets]:
            self._data_set(tag, covariates)
        if counts or self.model == EXPONENTIAL:
            self.sometimes(0.2, MinimumCasesInHighRateClusters=self.pick(5, 25))
            self.sometimes(0.1 * (self.kind != TRENDS), MinimumCasesInLowRateClusters=4)
            self.sometimes(0.2 * (self.kind != TRENDS), RiskLimitHighClusters="y", RiskThresholdHighClusters=1.53)
            self.sometimes(0.2 * (self.kind != TRENDS), RiskLimitLowClusters="y", RiskThresholdLowClusters=0.47)

    def _data_set(self, tag, covariates):
        random, ids, count = self.random, np.array(self.ids), 260
        people, hot = random.integers(200, 2000, N), np.hypot(*(self.xy - self.xy[0]).T) < 0.3
        late = np.arange(len(self.days)) > 0.6 * len(self.days)
        risk = people * random.lognormal(0, 0.3, (len(self.days), N)) * (1 + 1.5 * np.outer(late, hot))
        day, place = np.divmod(random.choice(risk.size, count, p=risk.ravel() / risk.sum()), N)
        raised, own = hot[place] & late[day], []
        if self.model in (ORDINAL, MULTINOMIAL):
            own = [np.minimum(random.poisson(1 + 0.7 * raised), 3) + 1]
        elif self.model == EXPONENTIAL:
            own = [random.exponential(20 - 10 * raised).round(2) + 0.1, random.binomial(1, 0.2, count)]
        elif self.model == NORMAL:
            own = [random.normal(10 + raised, 2).round(2), random.integers(1, 9, count)][: self.pick(1, 2)]
        elif covariates:
            own = [random.choice(["f", "m"], count, p=[0.3, 0.7])]
        self.file(f"CaseFile{tag}", ids[place], [1] * count, self.days[day], *own)
        if self.model == BERNOULLI:
            place = random.choice(N, 700, p=people / people.sum())
            self.file(f"ControlFile{tag}", ids[place], [1] * 700, random.choice(self.days, 700))
        if self.model == POISSON:
            dates = self.pick([0], [1, 12] if self.precision == 4 else [2000, 2002, 2012])
            lines = pd.MultiIndex.from_product(
                [range(N), dates if any(dates) else [self.days[0]], ["f", "m"][: 1 + covariates]]
            )
            place, date, sex = (lines.get_level_values(level) for level in range(3))
            heads = (people[place] * random.uniform(0.6, 1.4, len(lines))).round()
            self.file(f"PopulationFile{tag}", ids[place], date, heads, *[sex] * covariates)

    def _adjustments(self):
        daily = self.precision == 3 and self.step == 1 and self.kind not in (SPACE, TRENDS)
        weekly = self.sometimes(0.5 * daily * (self.model in (POISSON, PERMUTATION)), AdjustForWeeklyTrends="y")
        if self.model != POISSON:
            self.sometimes(0.1 * (self.model != BERNOULLI), TimeTrendAdjustmentType=3)
            return
        if self.sometimes(0.15, UseAdjustmentsByRRFile="y"):
            self.file("AdjustmentsByKnownRelativeRisksFilename", self.ids[:2], [2.5, 0.4])
        stratifies = self.in_both and not weekly and "IncludePurelyTemporal" not in self.settings
        trend = self.pick(0, 0, 2, 3, 4 * stratifies, 4 * stratifies) * (self.kind not in (TRENDS, SEASONS))
        self.settings |= {"TimeTrendAdjustmentType": trend, "TimeTrendPercentage": 6}
        if self.in_both and "IncludePurelySpatial" not in self.settings:
            self.sometimes(0.3, SpatialAdjustmentType=2 if trend == 4 else 1)

    def _reporting(self):
        self.sometimes(0.4, CriteriaForReportingSecondaryClusters=self.pick(1, 2, 3, 4, 5))
        self.sometimes(0.08, ReportHierarchicalClusters="n")
        can_repeat = self.kind in (SPACE, TRENDS) or (self.kind == SPACE_TIME and self.model == PERMUTATION)
        repeats = self.sometimes(0.2 * can_repeat, IterativeScan="y", IterativeScanMaxPValue=1)
        self.sometimes(0.9, IterativeScanMaxIterations=3)
        adds_up = self.sets == 1 or "MultipleDataSetsPurposeType" in self.settings
        if self.model in (POISSON, BERNOULLI, EXPONENTIAL) and adds_up and not repeats:
            self.sometimes(0.25, ReportGiniClusters="y", GiniIndexClusterReportingType=self.pick(0, 0, 1))
        self.settings |= {"MonteCarloReps": 999, "PValueReportType": 1, "ResultsFile": "results.txt"}
        self.settings |= dict.fromkeys(["MostLikelyClusterEachCentroidASCII", "CensusAreasReportedClustersASCII"], "y")
        self.settings |= {"SaveSimLLRsASCII": "y", "PrintAsciiColumnHeaders": "y", "NumberParallelProcesses": 1}
        self.settings["Version"] = self.pick(*["10.3.2"] * 6, "10.2.5", "10.1.0", "10.0.2", "9.7.0", "9.4.4", "9.3.1")
        if self.window in ("addresses", "network"):
            self.settings["Version"] = "10.3.2"

    @property
    def replicates_differ(self):
        """Whether SaTScan's replicates scan other runs of periods than its data do, or than ours."""
        settings = self.settings
        grows = "AdjustForEarlierAnalyses" in settings and "MaxTemporalSizeInterpretation" not in settings
        return (
            grows or self.kind == SEASONS or (settings.get("IncludeClusters") == 2 and self.kind in (TIME, SPACE_TIME))
        )

    def write(self, folder):
        sections = {name: next(each for each in SECTIONS if SECTIONS[each].fullmatch(name)) for name in self.settings}
        lines = pd.Series({name: f"{name}={value}\n" for name, value in self.settings.items()}).groupby(sections).sum()
        text = "".join(f"[{section}]\n{own}" for section, own in lines.items())
        for name, content in {**self.files, "analysis.prm": text}.items():
            (folder / name).write_text(content)
        return folder / "analysis.prm"
