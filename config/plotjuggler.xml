<?xml version="1.0" encoding="UTF-8"?>
<!-- A PlotJuggler layout for two inputs and two outputs, with the nodes under their usual names. -->
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="Control" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.333;0.333;0.333">
      <DockArea name="Output 0">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_controller/state/references[0]" color="#1f77b4"/>
         <curve name="/sift_controller/state/outputs[0]" color="#ff7f0e"/>
       </plot>
      </DockArea>
      <DockArea name="Output 1">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_controller/state/references[1]" color="#1f77b4"/>
         <curve name="/sift_controller/state/outputs[1]" color="#ff7f0e"/>
       </plot>
      </DockArea>
      <DockArea name="Commands and loads">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_controller/state/commands[0]" color="#1f77b4"/>
         <curve name="/sift_controller/state/commands[1]" color="#ff7f0e"/>
         <curve name="/sift_controller/state/load[0]" color="#2ca02c"/>
         <curve name="/sift_controller/state/load[1]" color="#d62728"/>
       </plot>
      </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Estimates" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.333;0.333;0.333">
      <DockArea name="Long memory">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_estimator/estimate/theta[0]" color="#1f77b4"/>
         <curve name="/sift_estimator/estimate/theta[1]" color="#ff7f0e"/>
         <curve name="/sift_estimator/estimate/theta[2]" color="#2ca02c"/>
         <curve name="/sift_estimator/estimate/theta[3]" color="#d62728"/>
       </plot>
      </DockArea>
      <DockArea name="Quick estimate">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_estimator/latest_model/theta[0]" color="#1f77b4"/>
         <curve name="/sift_estimator/latest_model/theta[1]" color="#ff7f0e"/>
         <curve name="/sift_estimator/latest_model/theta[2]" color="#2ca02c"/>
         <curve name="/sift_estimator/latest_model/theta[3]" color="#d62728"/>
       </plot>
      </DockArea>
      <DockArea name="Error bound, %">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_estimator/model/error_bound[0]" color="#1f77b4"/>
         <curve name="/sift_estimator/model/error_bound[1]" color="#ff7f0e"/>
       </plot>
      </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Covariance" containers="1">
   <Container>
    <DockSplitter orientation="-" count="2" sizes="0.5;0.5">
      <DockArea name="Diagonal">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_estimator/estimate/variance[0]" color="#1f77b4"/>
         <curve name="/sift_estimator/estimate/variance[1]" color="#ff7f0e"/>
         <curve name="/sift_estimator/estimate/variance[2]" color="#2ca02c"/>
         <curve name="/sift_estimator/estimate/variance[3]" color="#d62728"/>
       </plot>
      </DockArea>
      <DockArea name="Eigenvalues">
       <plot style="Lines" mode="TimeSeries">
         <range left="0" right="10" top="1" bottom="-1"/>
         <limitY/>
         <curve name="/sift_estimator/covariance/eigenvalues[0]" color="#1f77b4"/>
         <curve name="/sift_estimator/covariance/eigenvalues[1]" color="#ff7f0e"/>
         <curve name="/sift_estimator/covariance/eigenvalues[2]" color="#2ca02c"/>
         <curve name="/sift_estimator/covariance/eigenvalues[3]" color="#d62728"/>
       </plot>
      </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
</root>
