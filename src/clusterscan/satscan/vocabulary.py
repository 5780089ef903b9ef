"""The names and codes in the parameter files of SaTScan 9 and 10."""

import re
from enum import IntEnum

from ..study import sphere

#: Our metres in one of SaTScan's kilometres, which are measured on a slightly smaller earth.
METRES_PER_KM = sphere.RADIUS / 6367


class Kind(IntEnum):
    """AnalysisType."""

    SPACE = 1
    TIME = 2
    SPACE_TIME = 3
    PROSPECTIVE_SPACE_TIME = 4
    TRENDS = 5
    PROSPECTIVE_TIME = 6
    SEASONS = 7

    @property
    def in_space(self) -> bool:
        return self not in (Kind.TIME, Kind.PROSPECTIVE_TIME, Kind.SEASONS)

    @property
    def in_space_time(self) -> bool:
        return self in (Kind.SPACE_TIME, Kind.PROSPECTIVE_SPACE_TIME)

    @property
    def prospective(self) -> bool:
        return self in (Kind.PROSPECTIVE_SPACE_TIME, Kind.PROSPECTIVE_TIME)


class Family(IntEnum):
    """ModelType."""

    POISSON = 0
    BERNOULLI = 1
    PERMUTATION = 2
    ORDINAL = 3
    EXPONENTIAL = 4
    NORMAL = 5
    MULTINOMIAL = 7

    @property
    def has_categories(self) -> bool:
        return self in (Family.ORDINAL, Family.MULTINOMIAL)

    @property
    def has_measurements(self) -> bool:
        return self in (Family.EXPONENTIAL, Family.NORMAL)


OTHER_FAMILIES = {6: "continuous Poisson", 8: "rank", 9: "uniform time", 10: "batched"}
DIRECTIONS = {1: "high", 2: "low", 3: "both"}
UNITS = {1: "year", 2: "month", 3: "day", 4: "step"}
GIVEN_TREND = 2
TRENDS = {3: "loglinear", 4: "stratified", 5: "quadratic"}
ADDRESSES = {1: "any", 2: "all"}
PENALTIES = {0: 0.0, 1: 0.5, 2: 1.0}
#: Each table's switch, which ends in ASCII or DBase.
TABLES = {
    "col": "MostLikelyClusterEachCentroid",
    "gis": "CensusAreasReportedClusters",
    "rr": "IncludeRelativeRisksCensusAreas",
    "sci": "MostLikelyClusterCaseInfoEachCentroid",
    "llr": "SaveSimLLRs",
}

#: The settings that we act on, with the value that an absent one has.
DEFAULTS = {
    **dict.fromkeys(["CaseFile", "ControlFile", "PopulationFile", "CoordinatesFile", "GridFile"], ""),
    **dict.fromkeys(["LocationsNetworkFilename", "AdjustmentsByKnownRelativeRisksFilename", "Version"], ""),
    **dict.fromkeys(["NeighborsFilename", "MetaLocationsFilename", "MultipleLocationsFile"], ""),
    **dict.fromkeys(["IntervalStartRange", "IntervalEndRange"], "2000/1/1,2000/12/31"),
    **{switch + form: "n" for switch in TABLES.values() for form in ("ASCII", "DBase")},
    "PrecisionCaseTimes": "1",
    "StartDate": "2000/1/1",
    "EndDate": "2000/12/31",
    "CoordinatesType": "1",
    "UseGridFile": "n",
    "UseLocationsNetworkFile": "n",
    "UseNeighborsFile": "n",
    "UseMetaLocationsFile": "n",
    "MultipleCoordinatesType": "0",
    "UseAdjustmentsByRRFile": "n",
    "MultipleDataSetsPurposeType": "0",
    "StudyPeriodCheckType": "0",
    "GeographicalCoordinatesCheckType": "0",
    "AnalysisType": "1",
    "ModelType": "0",
    "ScanAreas": "1",
    "TimeAggregationUnits": "0",
    "TimeAggregationLength": "1",
    "MaxSpatialSizeInPopulationAtRisk": "50",
    "UseDistanceFromCenterOption": "n",
    "MaxSpatialSizeInDistanceFromCenter": "1",
    "UseMaxCirclePopulationFileOption": "n",
    "MaxCirclePopulationFile": "",
    "MaxSpatialSizeInMaxCirclePopulationFile": "50",
    "IncludePurelyTemporal": "n",
    "IncludePurelySpatial": "n",
    "IsotonicScan": "0",
    "SpatialWindowShapeType": "0",
    "NonCompactnessPenalty": "1",
    "EllipseShapes": "1.5,2,3,4,5",
    "EllipseAngles": "4,6,9,12,15",
    "MinimumTemporalClusterSize": "1",
    "MaxTemporalSizeInterpretation": "0",
    "MaxTemporalSize": "50",
    "IncludeClusters": "0",
    "RiskLimitHighClusters": "n",
    "RiskThresholdHighClusters": "1",
    "RiskLimitLowClusters": "n",
    "RiskThresholdLowClusters": "1",
    "MinimumCasesInHighRateClusters": "2",
    "MinimumCasesInLowRateClusters": "0",
    "TimeTrendAdjustmentType": "0",
    "TimeTrendPercentage": "0",
    "TimeStratifiedAdjLength": "1",
    "TimeTrendType": "0",
    "SpatialAdjustmentType": "0",
    "AdjustForWeeklyTrends": "n",
    "PValueReportType": "0",
    "ReportGumbel": "n",
    "MonteCarloReps": "999",
    "AdjustForEarlierAnalyses": "n",
    "ProspectiveStartDate": "2000/12/31",
    "ProspectiveFrequencyType": "0",
    "ProspectiveFrequency": "1",
    "IterativeScan": "n",
    "IterativeScanMaxIterations": "0",
    "IterativeScanMaxPValue": "0.05",
    "ReportHierarchicalClusters": "y",
    "CriteriaForReportingSecondaryClusters": "0",
    "ReportGiniClusters": "n",
    "GiniIndexClusterReportingType": "0",
    "SpatialMaxima": "1,2,3,4,5,6,8,10,12,15,20,25,30,40,50",
    "GiniIndexClustersPValueCutOff": "0.05",
    "UseReportOnlySmallerClusters": "n",
    "MaxSpatialSizeInPopulationAtRisk_Reported": "50",
    "UseMaxCirclePopulationFileOption_Reported": "n",
    "MaxSizeInMaxCirclePopulationFile_Reported": "50",
    "UseDistanceFromCenterOption_Reported": "n",
    "MaxSpatialSizeInDistanceFromCenter_Reported": "1",
    "PerformStandardDrilldown": "n",
    "PerformBernoulliDrilldown": "n",
    "DrilldownMinimumClusterLocations": "2",
    "DrilldownMinimumClusterCases": "10",
    "DrilldownClusterCutoff": "0.05",
    "CalculateOliveira": "n",
    "NumBootstrapReplications": "1000",
    "OliveiraPvalueCutoff": "0.05",
    "PerformPowerEvaluation": "n",
    "PowerEvaluationsMethod": "0",
    "SimulatedDataMethodType": "0",
    "PrintAsciiColumnHeaders": "n",
    "NumberParallelProcesses": "0",
    "RandomSeed": "12345678",
    "RandomlyGenerateSeed": "n",
}

#: What versions 10.0 and 10.1 call a setting.
FORMER_NAMES = {"drilldownclusterpvaluecutoff": "drilldownclustercutoff"}
#: The version that brought each setting. SaTScan passes over it in a file that says it is older.
SINCE = {
    (9, 2): "AdjustForWeeklyTrends ReportHierarchicalClusters ReportGiniClusters PerformPowerEvaluation",
    (9, 3): "MinimumTemporalClusterSize",
    (9, 4): "CalculateOliveira",
    (9, 5): "MinimumCasesInLowRateClusters MinimumCasesInHighRateClusters RiskLimitHighClusters RiskLimitLowClusters",
    (10, 0): "PerformStandardDrilldown PerformBernoulliDrilldown UseLocationsNetworkFile ProspectiveFrequencyType",
}
NEWEST = (10, 3)

#: Settings that cannot change a result: mail, viewers, further output, and the details of a feature that we lack.
INERT = re.compile(
    r"""Email\w+ | CustomEmail\w* | Launch\w+ | Output\w+ | \w*KML\w* | TemporalGraph\w+ | Results(File|Title)
    | \w*LineList\w* | DataSet\d+-Name | ClusterSignificance\w+ | CriticalValue\w* | ReportClusterRank
    | ReportGiniIndexCoefficents | PrintSimulatedDataToFile | SimulatedData(Input|Output)Filename
    | SuppressWarnings | LogRunToHistoryFile | ExecutionType | ValidateParameters | ApiKeyGoogleMaps
    | EarlyTerminationThreshold | EarlySimulationTermination | PValues2PrespecifiedLLRs | LLR[12]
    | DrilldownAdjust\w+ | Polygons?\d* | PurposeLocationsNetworkFile | AlternativeHypothesisFilename
    | PowerEvaluationTotalCases | PowerEvaluationsSimulation\w+ | PowerEstimationType | NumberPowerReplications
    | ReportPower\w+
    """,
    re.IGNORECASE | re.VERBOSE,
)
#: Further data sets, and the layout of a file.
FILES = re.compile(
    r"(Case|Control|Population)File\d+"
    r"|\w+-Source(Type|FieldMap|Delimiter|Grouper|Skip|FirstRowHeader|LinelistFieldMap)",
    re.IGNORECASE,
)

#: Where the settings that we write belong.
SECTIONS = {
    section: re.compile(pattern)
    for section, pattern in {
        "Input": "(Case|Control|Population|Coordinates|UseGrid|Grid)File|Precision.+|(Start|End)Date|CoordinatesType",
        "Analysis": "AnalysisType|ModelType|ScanAreas|TimeAggregation.+",
        "Output": "ResultsFile|.+ASCII",
        "Multiple Data Sets": r"MultipleDataSetsPurposeType|.+File\d+",
        "Spatial Neighbors": "(Use)?(Neighbors|MetaLocations)File.*|Multiple(Coordinates|Locations).+",
        "Locations Network": ".*LocationsNetwork.+",
        "Spatial Window": "(MaxSpatial|UseDistance|(Use)?MaxCircle)[^_]+|SpatialWindow.+|NonCompact.+|IncludePurelyT.+",
        "Temporal Window": "MinimumTemporal.+|MaxTemporalSize.*|IncludePurelySpatial|IncludeClusters|Interval.+",
        "Cluster Restrictions": "Risk.+|MinimumCases.+",
        "Space and Time Adjustments": "TimeTrend.+|SpatialAdjustmentType|AdjustForWeeklyTrends|.*AdjustmentsBy.+",
        "Inference": "PValueReportType|MonteCarloReps|AdjustForEarlier.+|ProspectiveStartDate|Iterative.+|Early.+",
        "Spatial Output": ".*Report.*|SpatialMaxima|Gini.+",
        "Other Output": "PrintAsciiColumnHeaders",
        "Elliptic Scan": "Ellipse.+",
        "Run Options": "RandomSeed|NumberParallelProcesses",
        "System": "Version",
    }.items()
}
