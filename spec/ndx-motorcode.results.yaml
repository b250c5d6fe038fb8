groups:
- neurodata_type_def: AnalysisResult
  neurodata_type_inc: NWBDataInterface
  doc: AnalysisResult.
