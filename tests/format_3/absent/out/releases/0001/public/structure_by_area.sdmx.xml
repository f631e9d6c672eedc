<?xml version="1.0" encoding="UTF-8"?>
<mes:Structure xmlns:mes="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message" xmlns:str="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/structure" xmlns:com="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/common">
<mes:Header>
 <mes:ID>AREAS_BY_AREA</mes:ID>
 <mes:Test>false</mes:Test>
 <mes:Prepared>2000-01-01T00:00:00</mes:Prepared>
 <mes:Sender id="UNDERCOUNT"/>
</mes:Header>
<mes:Structures>
<str:Dataflows>
 <str:Dataflow id="AREAS_BY_AREA" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Homeless people by municipality (made-up data)</com:Name>
  <str:Structure><Ref id="DSD_AREAS_BY_AREA" agencyID="UNDERCOUNT" version="1.0" package="datastructure" class="DataStructure"/></str:Structure>
 </str:Dataflow>
</str:Dataflows>
<str:Codelists>
 <str:Codelist id="CL_AREAS_BY_AREA_FREQ" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Frequency</com:Name>
  <str:Code id="A"><com:Name xml:lang="en">Annual</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_ESTIMATOR" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Method</com:Name>
  <str:Code id="mixed"><com:Name xml:lang="en">Mixed model for areas (not peer reviewed)</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_MUNICIPALITY" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">municipality</com:Name>
  <str:Code id="_T"><com:Name xml:lang="en">Total</com:Name></str:Code>
  <str:Code id="0003"><com:Name xml:lang="en">Dunulford</com:Name></str:Code>
  <str:Code id="0008"><com:Name xml:lang="en">Fenulmere</com:Name></str:Code>
  <str:Code id="0013"><com:Name xml:lang="en">Dunaby</com:Name></str:Code>
  <str:Code id="0018"><com:Name xml:lang="en">Corenholm</com:Name></str:Code>
  <str:Code id="0023"><com:Name xml:lang="en">Aloford</com:Name></str:Code>
  <str:Code id="0028"><com:Name xml:lang="en">Corastead</com:Name></str:Code>
  <str:Code id="0033"><com:Name xml:lang="en">Alaford</com:Name></str:Code>
  <str:Code id="0038"><com:Name xml:lang="en">Elaby</com:Name></str:Code>
  <str:Code id="0043"><com:Name xml:lang="en">Fenaby</com:Name></str:Code>
  <str:Code id="0048"><com:Name xml:lang="en">Elendam</com:Name></str:Code>
  <str:Code id="0053"><com:Name xml:lang="en">Maringstead</com:Name></str:Code>
  <str:Code id="0058"><com:Name xml:lang="en">Breenford</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_PROVINCE" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">province</com:Name>
  <str:Code id="_T"><com:Name xml:lang="en">Total</com:Name></str:Code>
  <str:Code id="Eastfold"><com:Name xml:lang="en">Eastfold</com:Name></str:Code>
  <str:Code id="Highmoor"><com:Name xml:lang="en">Highmoor</com:Name></str:Code>
  <str:Code id="Northshore"><com:Name xml:lang="en">Northshore</com:Name></str:Code>
  <str:Code id="Southvale"><com:Name xml:lang="en">Southvale</com:Name></str:Code>
  <str:Code id="Sunreach"><com:Name xml:lang="en">Sunreach</com:Name></str:Code>
  <str:Code id="Westmark"><com:Name xml:lang="en">Westmark</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_INTERVAL_TYPE" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Kind of interval</com:Name>
  <str:Code id="none"><com:Name xml:lang="en">none</com:Name></str:Code>
  <str:Code id="fixed"><com:Name xml:lang="en">model fixed in advance</com:Name></str:Code>
  <str:Code id="conditional"><com:Name xml:lang="en">conditional on the chosen model</com:Name></str:Code>
  <str:Code id="reselect"><com:Name xml:lang="en">model choice included</com:Name></str:Code>
  <str:Code id="delta"><com:Name xml:lang="en">by formula, with the uncertainty of what is carried</com:Name></str:Code>
  <str:Code id="tail_area"><com:Name xml:lang="en">averaged over models</com:Name></str:Code>
  <str:Code id="profile"><com:Name xml:lang="en">by profile likelihood</com:Name></str:Code>
  <str:Code id="posterior"><com:Name xml:lang="en">Bayesian</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_OBS_STATUS" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Status</com:Name>
  <str:Code id="E"><com:Name xml:lang="en">Published</com:Name></str:Code>
  <str:Code id="Q"><com:Name xml:lang="en">Suppressed</com:Name></str:Code>
  <str:Code id="L"><com:Name xml:lang="en">Not available</com:Name></str:Code>
  <str:Code id="O"><com:Name xml:lang="en">No estimate</com:Name></str:Code>
  <str:Code id="B"><com:Name xml:lang="en">Break in the series</com:Name></str:Code>
 </str:Codelist>
 <str:Codelist id="CL_AREAS_BY_AREA_CONF_STATUS" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Confidentiality</com:Name>
  <str:Code id="F"><com:Name xml:lang="en">Published</com:Name></str:Code>
  <str:Code id="C"><com:Name xml:lang="en">Suppressed</com:Name></str:Code>
 </str:Codelist>
</str:Codelists>
<str:Concepts>
 <str:ConceptScheme id="CS_AREAS_BY_AREA" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Homeless people by municipality (made-up data)</com:Name>
  <str:Concept id="FREQ"><com:Name xml:lang="en">Frequency</com:Name></str:Concept>
  <str:Concept id="ESTIMATOR"><com:Name xml:lang="en">Method</com:Name></str:Concept>
  <str:Concept id="MUNICIPALITY"><com:Name xml:lang="en">municipality</com:Name></str:Concept>
  <str:Concept id="PROVINCE"><com:Name xml:lang="en">province</com:Name></str:Concept>
  <str:Concept id="TIME_PERIOD"><com:Name xml:lang="en">Year</com:Name></str:Concept>
  <str:Concept id="OBS_VALUE"><com:Name xml:lang="en">Estimate</com:Name></str:Concept>
  <str:Concept id="LOWER_BOUND"><com:Name xml:lang="en">Lower limit</com:Name></str:Concept>
  <str:Concept id="UPPER_BOUND"><com:Name xml:lang="en">Upper limit</com:Name></str:Concept>
  <str:Concept id="INTERVAL_TYPE"><com:Name xml:lang="en">Kind of interval</com:Name></str:Concept>
  <str:Concept id="OBS_STATUS"><com:Name xml:lang="en">Status</com:Name></str:Concept>
  <str:Concept id="CONF_STATUS"><com:Name xml:lang="en">Confidentiality</com:Name></str:Concept>
  <str:Concept id="POPULATION"><com:Name xml:lang="en">Population</com:Name></str:Concept>
  <str:Concept id="RATE_PER"><com:Name xml:lang="en">Per</com:Name></str:Concept>
  <str:Concept id="RATE"><com:Name xml:lang="en">Rate</com:Name></str:Concept>
  <str:Concept id="RATE_LOWER_BOUND"><com:Name xml:lang="en">Lower limit of the rate</com:Name></str:Concept>
  <str:Concept id="RATE_UPPER_BOUND"><com:Name xml:lang="en">Upper limit of the rate</com:Name></str:Concept>
 </str:ConceptScheme>
</str:Concepts>
<str:DataStructures>
 <str:DataStructure id="DSD_AREAS_BY_AREA" agencyID="UNDERCOUNT" version="1.0">
  <com:Name xml:lang="en">Homeless people by municipality (made-up data)</com:Name>
  <str:DataStructureComponents>
   <str:DimensionList id="DimensionDescriptor">
    <str:Dimension id="FREQ" position="1"><str:ConceptIdentity><Ref id="FREQ" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_FREQ" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation></str:Dimension>
    <str:Dimension id="ESTIMATOR" position="2"><str:ConceptIdentity><Ref id="ESTIMATOR" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_ESTIMATOR" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation></str:Dimension>
    <str:Dimension id="MUNICIPALITY" position="3"><str:ConceptIdentity><Ref id="MUNICIPALITY" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_MUNICIPALITY" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation></str:Dimension>
    <str:Dimension id="PROVINCE" position="4"><str:ConceptIdentity><Ref id="PROVINCE" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_PROVINCE" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation></str:Dimension>
    <str:TimeDimension id="TIME_PERIOD" position="5"><str:ConceptIdentity><Ref id="TIME_PERIOD" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="ObservationalTimePeriod"/></str:LocalRepresentation></str:TimeDimension>
   </str:DimensionList>
   <str:AttributeList id="AttributeDescriptor">
    <str:Attribute id="LOWER_BOUND" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="LOWER_BOUND" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="UPPER_BOUND" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="UPPER_BOUND" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="INTERVAL_TYPE" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="INTERVAL_TYPE" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_INTERVAL_TYPE" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="OBS_STATUS" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="OBS_STATUS" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_OBS_STATUS" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="CONF_STATUS" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="CONF_STATUS" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:Enumeration><Ref id="CL_AREAS_BY_AREA_CONF_STATUS" agencyID="UNDERCOUNT" version="1.0" package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="POPULATION" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="POPULATION" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="RATE_PER" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="RATE_PER" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="RATE" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="RATE" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="RATE_LOWER_BOUND" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="RATE_LOWER_BOUND" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
    <str:Attribute id="RATE_UPPER_BOUND" assignmentStatus="Conditional"><str:ConceptIdentity><Ref id="RATE_UPPER_BOUND" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation><str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
   </str:AttributeList>
   <str:MeasureList id="MeasureDescriptor">
    <str:PrimaryMeasure id="OBS_VALUE"><str:ConceptIdentity><Ref id="OBS_VALUE" maintainableParentID="CS_AREAS_BY_AREA" maintainableParentVersion="1.0" agencyID="UNDERCOUNT" package="conceptscheme" class="Concept"/></str:ConceptIdentity><str:LocalRepresentation><str:TextFormat textType="Double"/></str:LocalRepresentation></str:PrimaryMeasure>
   </str:MeasureList>
  </str:DataStructureComponents>
 </str:DataStructure>
</str:DataStructures>
</mes:Structures>
</mes:Structure>
