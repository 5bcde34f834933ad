<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">3</MDI>
      <MDI key="STATISTICS_MEAN">2.0676764421528</MDI>
      <MDI key="STATISTICS_MINIMUM">1</MDI>
      <MDI key="STATISTICS_STDDEV">0.75179191825219</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">38.25</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
