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
TRENDS = {3: "loglinear", 4: "stratified", 5: "quadratic"}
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
    **{switch + form: "n" for switch in TABLES.values() for form in ("ASCII", "DBase")},
    "PrecisionCaseTimes": "1",
    "StartDate": "2000/1/1",
    "EndDate": "2000/12/31",
    "CoordinatesType": "1",
    "UseGridFile": "n",
    "UseLocationsNetworkFile": "n",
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
    "SpatialWindowShapeType": "0",
    "NonCompactnessPenalty": "0",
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
    "AdjustForWeeklyTrends": "n",
    "PValueReportType": "0",
    "ReportGumbel": "n",
    "MonteCarloReps": "999",
    "AdjustForEarlierAnalyses": "n",
    "ProspectiveStartDate": "2000/12/31",
    "ProspectiveFrequencyType": "0",
    "ProspectiveFrequency": "1",
    "IterativeScan": "n",
    "IterativeScanMaxIterations": "10",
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
    "UseDistanceFromCenterOption_Reported": "n",
    "PrintAsciiColumnHeaders": "n",
    "NumberParallelProcesses": "0",
    "RandomSeed": "12345678",
    "RandomlyGenerateSeed": "n",
}

#: Features that we lack, by the analyses in which their switch has an effect.
LACKING = {
    "always": {
        "PerformPowerEvaluation": "a power evaluation (see cs.power)",
        "SimulatedDataMethodType": "replicates from a file",
    },
    "space": {
        "UseNeighborsFile": "a file of ranked neighbours (see cs.Network and cs.Zones)",
        "UseMetaLocationsFile": "meta locations",
        "MultipleCoordinatesType": "several coordinates for one location",
        "UseMaxCirclePopulationFileOption": "a size limit from a second population",
        "IsotonicScan": "the isotonic scan",
        "PerformStandardDrilldown": "drilling down into clusters",
        "PerformBernoulliDrilldown": "drilling down into clusters",
        "CalculateOliveira": "Oliveira's F",
    },
    "space-time": {
        "IncludePurelyTemporal": "purely temporal clusters in a space-time scan",
        "IncludePurelySpatial": "purely spatial clusters in a space-time scan",
        "SpatialAdjustmentType": "a spatial adjustment (see the space-time permutation model)",
    },
    "trends": {"TimeTrendType": "quadratic trends in a scan of trends"},
}

#: Settings that cannot change a result: mail, viewers, further output, and the details of a feature that we lack.
INERT = re.compile(
    r"""Email\w+ | CustomEmail\w* | Launch\w+ | Output\w+ | \w*KML\w* | TemporalGraph\w+ | Results(File|Title)
    | \w*LineList\w* | DataSet\d+-Name | ClusterSignificance\w+ | CriticalValue\w* | ReportClusterRank
    | ReportGiniIndexCoefficents | PrintSimulatedDataToFile | SimulatedData(Input|Output)Filename
    | SuppressWarnings | LogRunToHistoryFile | ExecutionType | ValidateParameters
    | EarlyTerminationThreshold | EarlySimulationTermination | PValues2PrespecifiedLLRs | LLR[12]
    | Drilldown\w+ | NumBootstrapReplications | OliveiraPvalueCutoff | Polygons?\d* | Interval(Start|End)Range
    | Power(Evaluation|Estimation)\w+ | NumberPowerReplications | ReportPower\w+
    | (AlternativeHypothesis|Neighbors|MetaLocations)Filename | MultipleLocationsFile | MaxCirclePopulationFile
    | Max(Spatial)?SizeInMaxCirclePopulationFile(_Reported)? | MaxSpatialSizeInDistanceFromCenter_Reported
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
        "Locations Network": ".*LocationsNetwork.+",
        "Spatial Window": "MaxSpatialSize[^_]+|UseDistance.+|SpatialWindowShapeType|NonCompactnessPenalty",
        "Temporal Window": "MinimumTemporalClusterSize|MaxTemporalSize.*",
        "Cluster Restrictions": "Risk.+|MinimumCases.+",
        "Space and Time Adjustments": "TimeTrend.+|AdjustForWeeklyTrends|.*AdjustmentsBy.+",
        "Inference": "PValueReportType|MonteCarloReps|AdjustForEarlierAnalyses|ProspectiveStartDate|Iterative.+",
        "Spatial Output": ".*Report.*|SpatialMaxima|Gini.+",
        "Other Output": "PrintAsciiColumnHeaders",
        "Elliptic Scan": "Ellipse.+",
        "Run Options": "RandomSeed",
        "System": "Version",
    }.items()
}
