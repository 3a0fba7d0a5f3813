<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#" xmlns:x="http://uri.etsi.org/02231/v2/additionaltypes#"><SchemeInformation>
<TSLVersionIdentifier>6</TSLVersionIdentifier><TSLSequenceNumber>1</TSLSequenceNumber><TSLType>t</TSLType><SchemeTerritory>SI</SchemeTerritory>
<ListIssueDateTime>2030-01-01T12:00:00Z</ListIssueDateTime><NextUpdate><dateTime>2030-01-01T12:00:00Z</dateTime></NextUpdate></SchemeInformation>
<TrustServiceProviderList><TrustServiceProvider><TSPServices><TSPService><ServiceInformation>
<ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/CA/QC</ServiceTypeIdentifier><ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/granted</ServiceStatus><StatusStartingTime>2016-06-30T22:00:00Z</StatusStartingTime>
<ServiceName><Name xml:lang="en">CA</Name></ServiceName><ServiceDigitalIdentity><DigitalId><X509Certificate>MIIBBDCBq6ADAgECAgEBMAoGCCqGSM49BAMCMAwxCjAIBgNVBAMMAXgwHhcNMzAwMTAxMTIwMDAwWhcNMzUwMTAxMDAwMDAwWjAMMQowCAYDVQQDDAF4MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEZuDf3bI2BxrYSBMpeE3dXOqtWpwgbIrfeZeAhZeF8jy6asnjPtiJPTByDT7i+KIgwuaMT3VDDf9lCyFtly+qtTAKBggqhkjOPQQDAgNIADBFAiBAAX8fbBBhyzReTHpdwq4MrGiHkf2lNG/Ug2lR/v62+AIhAIvao1UxfSfGkslc5y5F23Rz0YnghoiRvKHjKREhv6sO</X509Certificate></DigitalId></ServiceDigitalIdentity>
<ServiceInformationExtensions><Extension Critical="true"><AdditionalServiceInformation><URI>http://uri.etsi.org/TrstSvc/TrustedList/SvcInfoExt/ForeSignatures</URI></AdditionalServiceInformation>
<Qualifications xmlns="http://uri.etsi.org/TrstSvc/SvcInfoExt/eSigDir-1999-93-EC-TrustedList/#"><QualificationElement>
<Qualifiers><Qualifier uri="http://uri.etsi.org/TrstSvc/TrustedList/SvcInfoExt/QCStatement"/></Qualifiers>
<CriteriaList assert="atLeastOne"><KeyUsage><KeyUsageBit name="nonRepudiation">true</KeyUsageBit></KeyUsage>
<PolicySet><PolicyIdentifier><Identifier>urn:oid:1.2.3</Identifier></PolicyIdentifier></PolicySet>
<otherCriteriaList><x:CertSubjectDNAttribute><x:AttributeOID><Identifier>2.5.4.3</Identifier></x:AttributeOID></x:CertSubjectDNAttribute></otherCriteriaList>
</CriteriaList></QualificationElement></Qualifications></Extension></ServiceInformationExtensions></ServiceInformation>
<ServiceHistory><ServiceHistoryInstance><ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/CA/QC</ServiceTypeIdentifier><ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/granted</ServiceStatus><StatusStartingTime>1970-01-01T00:00:00Z</StatusStartingTime></ServiceHistoryInstance></ServiceHistory>
</TSPService></TSPServices></TrustServiceProvider></TrustServiceProviderList></TrustServiceStatusList>
